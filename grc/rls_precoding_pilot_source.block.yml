id: rls_precoding_pilot_source
label: Uplink Pilot Source
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: '16'
-   id: pilot_length
    label: Pilot length
    dtype: int
    default: '32'
-   id: coherence
    label: Coherence (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if coherence else 'part' }
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: pace
    dtype: complex
    vlen: ${ users }
    hide: ${ coherence == 0 }

outputs:
-   label: pilots
    dtype: complex
    vlen: ${ users }

asserts:
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ users <= pilot_length <= 65536 or rls_precoding.dialog_error("Pilot length must be from Users to 65536.") }
- ${ coherence >= 0 or rls_precoding.dialog_error("Coherence must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.pilot_source(
            ${users}, ${pilot_length}, coherence=${coherence}, buffer_vectors=${buffer_vectors})

documentation: |-
    The users' orthogonal pilots, for a Channel Estimator. User k, counted from 0, sends a tone of unit power with k + 1 cycles in each sequence.

    Input pace: with a Coherence, the vectors that go to the precoder. Only their number matters.
    Output pilots: vectors of Users samples.

    Pilot length: the vectors in one sequence. Above Users, it keeps the pilots clear of a receiver's DC offset.
    Coherence: 0 repeats the sequence without end. Above 0, one sequence goes out as each so many input vectors begin, which keeps a simulated uplink in step with its downlink.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
