id: rls_precoding_ofdm_demodulator
label: OFDM Demodulator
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
-   label: y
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
        rls_precoding.ofdm_demodulator(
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
    Undoes an OFDM Modulator with the same settings; that block explains the fields. Output i is symbol i, with its tags: ready for a User Receiver.

    Input y: vectors of Users samples.
    Output: one vector for each subcarrier of each OFDM symbol.

    It takes its timing from the first sample of the stream and of each burst, and does not recover it from the signal. Its FFT starts in the middle of what the taper leaves of the prefix. There is no equaliser, since the precoder has made each user's channel flat. For a user with a delay of its own, use GNU Radio's OFDM Transmitter and Receiver.

    A precoding tag moves to the first OFDM symbol whose FFT lies wholly behind it.

    Length tag: its key; empty for none.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
