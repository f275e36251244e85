id: rls_precoding_predistorter
label: Predistorter
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '64'
-   id: pa_source
    label: Amplifier
    dtype: enum
    default: default
    options: [default, model, file]
    option_labels: [The paper's Saleh, Model, File]
    hide: ${ 'part' if pa_source == 'default' else 'none' }
-   id: pa
    label: Model
    dtype: raw
    default: None
    hide: ${ 'none' if pa_source == 'model' else 'all' }
-   id: pa_file
    label: Model file
    dtype: file_open
    default: ''
    hide: ${ 'none' if pa_source == 'file' else 'all' }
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
-   label: w
    dtype: complex
    vlen: ${ antennas }
-   domain: message
    id: pa
    optional: true

outputs:
-   label: x
    dtype: complex
    vlen: ${ antennas }

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ pa_source != 'file' or len(pa_file) > 0 or rls_precoding.dialog_error("Choose a model file.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.predistorter(
            ${antennas}, ${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] },
            length_tag=${length_tag}, buffer_vectors=${buffer_vectors})
    callbacks:
    - "set_pa(${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] })"

documentation: |-
    The inverse of each antenna's amplifier, with or without memory. It goes behind a precoder that emits w, or with Antennas 1 behind any waveform. The Wideband Precoder has one built in.

    Input w: what the amplifiers should emit, at six or more samples per channel width. What they cannot reach is clipped, so keep |w|^2 within the model's peak power.
    Input pa: new models, from an Amplifier Tracker or rls_precoding.pa_message. They fade in over 256 samples.
    Output x: what goes into the amplifiers. It never exceeds a model's Max input. Output vector n belongs to input vector n.

    Amplifier: the paper's Saleh model, the id of an Amplifier Model block (or any expression for a model or a list of one for each antenna), or a file from `gr_rls_precoding fit-pa` or the Amplifier Tracker.
    Length tag: the key of the tags that give each burst's length. With memory the block looks ahead, and sends a burst's last samples when that length is up, or at tx_eob. Empty it if tagged packets follow each other as one signal.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
