id: rls_precoding_matched_filter
label: Matched Filter
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: '16'
-   id: samples_per_symbol
    label: Samples/symbol
    dtype: int
    default: '4'
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.25'
-   id: span
    label: Span (symbols)
    dtype: int
    default: '32'
    hide: part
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
- ${ 2 <= samples_per_symbol <= 64 or rls_precoding.dialog_error("Samples/symbol must be from 2 to 64.") }
- ${ 0 < rolloff <= 1 or rls_precoding.dialog_error("Roll-off must be above 0 and at most 1.") }
- ${ 1 <= span <= 256 or rls_precoding.dialog_error("Span must be from 1 to 256 symbols.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.matched_filter(
            ${users}, ${samples_per_symbol}, rolloff=${rolloff}, span=${span},
            length_tag=${length_tag}, buffer_vectors=${buffer_vectors})

documentation: |-
    Undoes a Pulse Shaper with the same settings. The filters' delay is removed, so output i is symbol i, with its tags: ready for a User Receiver.

    Input y: vectors of Users samples.
    Output: one vector for each symbol.

    It takes its timing from the first sample of the stream and of each burst, and does not recover it from the signal. A burst comes out whole; an unframed stream stays Span symbols behind.

    Length tag: its key; empty for none.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
