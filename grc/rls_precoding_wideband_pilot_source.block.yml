id: rls_precoding_wideband_pilot_source
label: Wideband Pilot Source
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
    default: '2048'
-   id: bandwidth
    label: Bandwidth
    dtype: real
    default: '0.3255'
-   id: prefix
    label: Prefix (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if prefix else 'part' }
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
- ${ 0 < bandwidth <= 1 or rls_precoding.dialog_error("Bandwidth is the channel's width over the sample rate, above 0 and at most 1.") }
- ${ 0 <= prefix <= pilot_length or rls_precoding.dialog_error("Prefix must be from 0 to the Pilot length.") }
- ${ 2 * (users + 1) <= bandwidth * pilot_length and pilot_length <= 65536 or rls_precoding.dialog_error("Pilot length must be from 2 x (Users + 1) / Bandwidth to 65536.") }
- ${ coherence >= 0 or rls_precoding.dialog_error("Coherence must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.wideband_pilot_source(
            ${users}, ${pilot_length}, bandwidth=${bandwidth}, prefix=${prefix},
            coherence=${coherence}, buffer_vectors=${buffer_vectors})

documentation: |-
    The users' orthogonal pilots, for a Wideband Channel Estimator. Each user sends every (Users + 1)-th tone of the channel, at unit power and with a peak-to-average power ratio of 3 to 8 dB.

    Input pace: with a Coherence, the vectors that go to the precoder. Only their number matters.
    Output pilots: vectors of Users samples.

    Pilot length: the vectors in one sequence; at least (Users + 1) times the channel's taps.
    Bandwidth: the channel's width over the sample rate. Pilots that repeat without a gap or a Prefix leak nothing outside it.
    Prefix: a cyclic prefix before each sequence, as long as the channel's last echo. It is needed where a sequence stands alone, as with a Coherence.
    Coherence: 0 repeats the sequence without end. Above 0, one sequence goes out as each so many input vectors begin, which keeps a simulated uplink in step with its downlink.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
