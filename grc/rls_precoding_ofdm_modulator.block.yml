id: rls_precoding_ofdm_modulator
label: OFDM Modulator
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: '16'
-   id: numerology
    label: Numerology
    dtype: enum
    default: nr
    options: [nr, custom, object]
    option_labels: [5G NR, Custom, From a variable]
-   id: channel_mhz
    label: Channel (MHz)
    dtype: real
    default: '5'
    hide: ${ 'none' if numerology == 'nr' else 'all' }
-   id: spacing_khz
    label: Spacing (kHz)
    dtype: real
    default: '15'
    hide: ${ 'none' if numerology == 'nr' else 'all' }
-   id: nr_fft_size
    label: FFT size
    dtype: int
    default: '0'
    hide: ${ 'all' if numerology != 'nr' else 'none' if nr_fft_size else 'part' }
-   id: fft_size
    label: FFT size
    dtype: int
    default: '1024'
    hide: ${ 'none' if numerology == 'custom' else 'all' }
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '300'
    hide: ${ 'none' if numerology == 'custom' else 'all' }
-   id: prefix
    label: Prefix (samples)
    dtype: int
    default: '72'
    hide: ${ 'none' if numerology == 'custom' else 'all' }
-   id: taper
    label: Taper (samples)
    dtype: raw
    default: None
    hide: ${ 'all' if numerology == 'object' else 'part' }
-   id: ofdm
    label: OFDM
    dtype: raw
    default: rls_precoding.core.Ofdm.nr(5, 15)
    hide: ${ 'none' if numerology == 'object' else 'all' }
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: s
    dtype: complex
    vlen: ${ users }

outputs:
-   label: out
    dtype: complex
    vlen: ${ users }

asserts:
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ numerology != 'nr' or spacing_khz in (15, 30, 60, 120) or rls_precoding.dialog_error("Spacing must be 15, 30, 60 or 120 kHz.") }
- ${ numerology != 'nr' or nr_fft_size % 128 == 0 or rls_precoding.dialog_error("FFT size must be 0 or a multiple of 128.") }
- ${ numerology != 'custom' or 1 <= subcarriers <= fft_size or rls_precoding.dialog_error("Subcarriers must be from 1 to the FFT size.") }
- ${ numerology != 'custom' or 0 <= prefix <= fft_size or rls_precoding.dialog_error("Prefix must be from 0 to the FFT size.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.ofdm_modulator(
            ${users},
        % if numerology == 'nr':
            rls_precoding.core.Ofdm.nr(${channel_mhz}, ${spacing_khz}, fft_size=${nr_fft_size} or None, taper=${taper}),
        % elif numerology == 'custom':
            rls_precoding.core.Ofdm(${fft_size}, ${subcarriers}, ${prefix}, taper=${taper}),
        % else:
            ${ofdm},
        % endif
            length_tag=${length_tag}, buffer_vectors=${buffer_vectors})

documentation: |-
    OFDM with a cyclic prefix for all users, ahead of a Wideband Precoder. The samples have the mean power of the symbols.

    Input s: vectors of Users symbols. They fill the subcarriers from the lowest frequency up, the one at the carrier included.
    Output: vectors of Users samples. The precoder's CSI offsets, and a channel's coherence, count these.

    A burst runs from tx_sob to tx_eob, or for as many symbols as its length tag says. It leaves whole and fades out, as does a finite stream. Empty subcarriers fill up its last OFDM symbol, and a tag ofdm_length tells the demodulator so. tx_eob moves to the last sample, and the length tag counts samples. Any other tag on the j-th subcarrier moves to the j-th sample of its OFDM symbol.

    Numerology: 5G NR is a full carrier with the normal prefix, without NR's reference signals. The default has 300 subcarriers in an FFT of 1,024. That is 15.36 MS/s, so the precoder's Bandwidth is 5 / 15.36. From a variable takes an rls_precoding.core.Ofdm, whose attribute bandwidth can then set the precoder's.
    Channel, Spacing: a pair from 3GPP TS 38.104, from 3 MHz at 15 kHz to 400 MHz at 120 kHz.
    FFT size: the sample rate is this times the spacing. For NR, 0 is the lowest power of two at which both neighbouring channels fit as well.
    Taper: each OFDM symbol fades in over so many samples of its prefix, which keeps the spectrum within the channel. None is half the prefix, and 0 is plain OFDM.
    Length tag: its key; empty for none.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
