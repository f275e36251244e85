id: rls_precoding_saleh_pa
label: Saleh PA
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '64'
-   id: alpha_a
    label: Alpha A
    dtype: raw
    default: '2.159'
    hide: part
-   id: beta_a
    label: Beta A
    dtype: raw
    default: '1.152'
    hide: part
-   id: alpha_phi
    label: Alpha phi
    dtype: raw
    default: '4.003'
    hide: part
-   id: beta_phi
    label: Beta phi
    dtype: raw
    default: '9.104'
    hide: part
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
- ${ epsilon >= 0 or rls_precoding.dialog_error("Model error must not be negative.") }
- ${ seed >= 0 or rls_precoding.dialog_error("Seed must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.saleh_pa(
            ${antennas}, ${alpha_a}, ${beta_a}, ${alpha_phi}, ${beta_phi},
            epsilon=${epsilon}, seed=${seed}, buffer_vectors=${buffer_vectors})
    callbacks:
    - set_parameters(${alpha_a}, ${beta_a}, ${alpha_phi}, ${beta_phi})
    - set_epsilon(${epsilon})

documentation: |-
    Saleh's model of a power amplifier (PA) on each antenna. For an input amplitude r, the output amplitude is alpha_A r / (1 + beta_A r^2) and the phase turns by alpha_phi r^2 / (1 + beta_phi r^2) radians. The defaults are the paper's.

    Input x, output w: vectors of Antennas samples.

    Alpha, Beta: each one number, or a list with one for each antenna.
    Model error: the paper's epsilon, the power of Gaussian noise added to each output.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
