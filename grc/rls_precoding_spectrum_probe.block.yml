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
    default: '0.3255'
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
-   id: summary
    label: Print a summary
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   label: in
    dtype: complex
    vlen: ${ streams }

outputs:
-   label: papr_db
    dtype: float
    optional: true
-   label: aclr_db
    dtype: float
    optional: true
-   label: margin_db
    dtype: float
    optional: true
-   label: total
    dtype: float
    vlen: 512
    optional: true
-   label: highest
    dtype: float
    vlen: 512
    optional: true
-   label: mask
    dtype: float
    vlen: 512
    optional: true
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
    imports: |-
        <%! from gnuradio.rls_precoding.blocks.runtime.companion import if_omitted %>\
        <% if_omitted(bandwidth='0') %>\
        from gnuradio import rls_precoding
    make: |-
        rls_precoding.spectrum_probe(
            ${streams}, ${samples_per_symbol}, rolloff=${rolloff}, window=${window},
            summary=${summary}, bandwidth=${bandwidth} or None,
            aclr_db=${aclr_db} if ${bandwidth} else None, mask=${mask} if ${bandwidth} else None)

documentation: |-
    Measures the peak-to-average power ratio (PAPR), the adjacent-channel leakage ratio (ACLR) and the margin to a spectral mask: after the amplifiers for the antennas, or after the channel for the users.

    PAPR is the highest peak of any stream over the mean power of all. ACLR is the power within the channel over that in the stronger of its two equally wide neighbours.

    Input: vectors of Streams samples, one for each antenna or user.
    Outputs papr_db, aclr_db, margin_db: for a QT GUI Number Sink. The last two are those of the worst stream, and a margin below 0 breaks a limit.
    Outputs total, highest, mask: for a QT GUI Vector Sink with 512 points, X start -0.5 and X step 1/512, both times the sample rate. They are the spectrum of all streams together, the highest of their own spectra, and the limits, in dB over the channel's mean. Where there is no limit the mask is drawn at +20 dB.
    Output spectrum: a PDU with the keys papr_db, aclr_db (of all streams together) and vectors, and with a Bandwidth also worst_aclr_db and margin_db. Its vector is the total spectrum in full resolution, with 0 Hz in the middle.

    Bandwidth: the channel's width over the sample rate, as in the Wideband Precoder. ACLR then takes the central 90% of each channel. Above 0.34 only a part of each neighbour is in view, and stands for the whole. With 0 the channel is that of a Pulse Shaper: (1 + Roll-off) times the symbol rate wide, all of which counts.
    ACLR limit: None, or the least ACLR of any stream.
    Mask: None, or a list such as [(0.17, -30), (0.25, -45)] of offsets from the carrier over the sample rate, and the levels in dB allowed there. It is read in bands of 1% of the channel, and the worst band of a short signal reads high.
    Window: the figures cover the last so many vectors, with one message for each window; 0 is the whole run so far.
    Print a summary: one line on the console when the flowgraph ends.

file_format: 1
