id: rls_precoding_amplifier
label: Amplifier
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
-   id: epsilon
    label: Model error
    dtype: real
    default: '0.0'
    hide: ${ 'none' if epsilon else 'part' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: ${ 'part' if epsilon else 'all' }
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: x
    dtype: complex
    vlen: ${ antennas }

outputs:
-   label: w
    dtype: complex
    vlen: ${ antennas }

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ pa_source != 'file' or len(pa_file) > 0 or rls_precoding.dialog_error("Choose a model file.") }
- ${ epsilon >= 0 or rls_precoding.dialog_error("Model error must not be negative.") }
- ${ seed >= 0 or rls_precoding.dialog_error("Seed must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.amplifier(
            ${antennas}, ${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] },
            epsilon=${epsilon}, seed=${seed}, buffer_vectors=${buffer_vectors})
    callbacks:
    - "set_pa(${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] })"
    - set_epsilon(${epsilon})

documentation: |-
    Any amplifier on each antenna, with or without memory.

    Input x, output w: vectors of Antennas samples. Output vector n belongs to input vector n. A model with memory looks a few samples ahead, so the last ones leave when the stream ends, or at tx_eob.

    Amplifier: the paper's Saleh model, the id of an Amplifier Model block (or any expression for a model or a list of one for each antenna), or a file from `gr_rls_precoding fit-pa`.
    Model error: the paper's epsilon, the power of Gaussian noise added to each output.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
