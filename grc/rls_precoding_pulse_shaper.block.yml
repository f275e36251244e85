id: rls_precoding_pulse_shaper
label: Pulse Shaper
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
-   label: s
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
        rls_precoding.pulse_shaper(
            ${users}, ${samples_per_symbol}, rolloff=${rolloff}, span=${span},
            length_tag=${length_tag}, buffer_vectors=${buffer_vectors})

documentation: |-
    Root-raised-cosine pulses for all users. It goes before the precoder, which then precodes each sample: a filter after the precoder would undo the amplifier's inverse.

    Input s: vectors of Users symbols.
    Output: Samples/symbol vectors for each, at the same mean power. The precoder's CSI offsets, and a channel's coherence, count these.

    A burst runs from tx_sob to tx_eob, or for as many symbols as its length tag says. It leaves whole, Span symbols longer, without waiting for more input. tx_eob moves to its last sample, the length tag counts samples, and other tags move to their symbol's first sample.

    Span: the length of the pulse. With a roll-off of 0.25, 16 symbols allow an adjacent-channel leakage ratio of 48 dB and 32 allow 57 dB.
    Length tag: its key; empty for none.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
