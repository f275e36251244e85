id: rls_precoding_spectrum_probe
label: PAPR and ACLR Probe
category: '[RLS Precoding]'
flags: [show_id, python]

parameters:
-   id: streams
    label: Streams
    dtype: int
    default: '64'
-   id: bandwidth
    label: Bandwidth
    dtype: real
    default: '0'
-   id: aclr_db
    label: ACLR limit (dB)
    dtype: raw
    default: None
    hide: ${ 'all' if not bandwidth else 'none' if aclr_db else 'part' }
-   id: mask
    label: Mask
    dtype: raw
    default: None
    hide: ${ 'all' if not bandwidth else 'part' if mask is None else 'none' }
-   id: samples_per_symbol
    label: Samples/symbol
    dtype: int
    default: '4'
    hide: ${ 'all' if bandwidth else 'none' }
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.25'
    hide: ${ 'all' if bandwidth else 'none' }
-   id: window
    label: Window (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if window else 'part' }

inputs:
-   label: in
    dtype: complex
    vlen: ${ streams }

outputs:
-   domain: message
    id: spectrum
    optional: true

asserts:
- ${ streams >= 1 or rls_precoding.dialog_error("Streams must be at least 1.") }
- ${ bandwidth == 0 or 0.001 <= bandwidth <= 0.9 or rls_precoding.dialog_error("Bandwidth is the channel's width over the sample rate, from 0.001 to 0.9, or 0 for a pulse's.") }
- ${ bandwidth or 0 < rolloff <= 1 or rls_precoding.dialog_error("Roll-off must be above 0 and at most 1.") }
- ${ bandwidth or 3 * (1 + rolloff) <= samples_per_symbol <= 64 or rls_precoding.dialog_error("Samples/symbol must be from 3 x (1 + Roll-off) to 64, to show both neighbours.") }
- ${ window == 0 or window >= (1024 / bandwidth if bandwidth else 512 * samples_per_symbol) or rls_precoding.dialog_error("Window must be 0, or at least 1024 / Bandwidth, or without a Bandwidth 512 symbols.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.spectrum_probe(
            ${streams}, ${samples_per_symbol}, rolloff=${rolloff}, window=${window},
            bandwidth=${bandwidth} or None,
            aclr_db=${aclr_db} if ${bandwidth} else None, mask=${mask} if ${bandwidth} else None)

documentation: |-
    Measures pulse-shaped samples: after the amplifiers for the antennas, or after the channel for the users. A Function Probe reads papr_db, aclr_db, papr_db_per_stream or aclr_db_per_stream.

    PAPR is the highest peak of any stream over the mean power of all. ACLR is the power within the channel, (1 + Roll-off) times the symbol rate wide, over that in the stronger of its two equally wide neighbours.

    Input: vectors of Streams samples, one for each antenna or user.
    Output spectrum: a PDU with the keys papr_db, aclr_db and vectors. Its vector is the spectrum of all streams together: 512 x Samples/symbol floats, in dB over the channel's mean, with 0 Hz in the middle.

    Samples/symbol, Roll-off: those of the Pulse Shaper.
    Window: the figures cover the last so many vectors, with one message for each window; 0 is the whole run so far.

file_format: 1
