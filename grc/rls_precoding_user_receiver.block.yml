id: rls_precoding_user_receiver
label: User Receiver
category: '[RLS Precoding]'
flags: [show_id, python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: '16'
-   id: modulation
    label: Modulation
    dtype: string
    default: qam16
    options: [gaussian, psk2, psk4, psk8, psk16, psk32, psk64, qam16, qam64, qam256, object]
    option_labels: [Gaussian, BPSK, QPSK, 8-PSK, 16-PSK, 32-PSK, 64-PSK, 16-QAM, 64-QAM, 256-QAM, Constellation object]
-   id: constellation
    label: Constellation
    dtype: raw
    default: digital.constellation_16qam()
    hide: ${ 'none' if modulation == 'object' else 'all' }
-   id: pilots
    label: Pilots
    dtype: int
    default: '32'
    hide: part
-   id: interval
    label: Pilot interval
    dtype: int
    default: '0'
    hide: ${ 'part' if pilots else 'all' }
-   id: window
    label: Window (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if window else 'part' }
-   id: max_delay
    label: Largest delay
    dtype: int
    default: '0'
    hide: ${ 'none' if max_delay else 'part' }
-   id: tracking
    label: Phase tracking
    dtype: int
    default: '0'
    hide: ${ 'none' if tracking else 'part' }
-   id: serial
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Vectors, Serial (for Qt sinks)]
    hide: part
-   id: summary
    label: Print a summary
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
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
-   label: s
    dtype: complex
    vlen: ${ users }

outputs:
-   label: symbols
    dtype: complex
    vlen: ${ 1 if serial else users }
    optional: true
-   label: labels
    dtype: byte
    vlen: ${ 1 if serial else users }
    optional: true
-   label: evm_db
    dtype: float
    optional: true
-   label: ber
    dtype: float
    optional: true

asserts:
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ pilots >= 0 or rls_precoding.dialog_error("Pilots must not be negative.") }
- ${ interval == 0 or interval > pilots or rls_precoding.dialog_error("Pilot interval must be 0, or more than Pilots.") }
- ${ window >= 0 or rls_precoding.dialog_error("Window must not be negative.") }
- ${ max_delay >= 0 or rls_precoding.dialog_error("Largest delay must not be negative.") }
- ${ tracking >= 0 or rls_precoding.dialog_error("Phase tracking must not be negative.") }
- ${ any(word in modulation.lower() for word in ('gaussian', 'psk', 'qam', 'object')) or rls_precoding.dialog_error("Choose a Modulation from the list. The ID of a Constellation Object goes into the field that appears with the last choice.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: |-
        from gnuradio import digital
        from gnuradio import rls_precoding
    make: |-
        rls_precoding.user_receiver(
            ${users}, ${constellation if modulation() == 'object' else modulation}, pilots=${pilots}, interval=${interval}, window=${window},
            serial=${serial}, max_delay=${max_delay}, tracking=${tracking}, summary=${summary},
            buffer_vectors=${buffer_vectors})
    callbacks:
    - set_modulation(${constellation if modulation() == 'object' else modulation})

documentation: |-
    Corrects each user's gain and phase, decides, and measures the error vector magnitude (EVM) and the symbol and bit error rates (SER, BER). It is an instrument: it needs the symbols that were sent.

    Each user estimates its gain by least squares from the pilots: the first vectors of s after each `precoding` tag, that is, after each new H. A user whose s is 0 is silent, and takes its pilots from its next symbols. Pilots and silence are left out of the statistics.

    Input y: what the users receive.
    Input s: the symbols that were sent.
    Output symbols: y divided by the gain.
    Output labels: the label of the nearest point.
    Outputs evm_db and ber: for a QT GUI Number Sink, 20 times per second and once more at the end.
    Any output may be connected without the others.

    Modulation: the named ones have unit power and our own Gray labels, which differ from GNU Radio's. In PSK, the i-th point counter-clockwise has the label i xor (i >> 1); the first lies at 0 degrees, for QPSK at 45. In QAM, the upper half of a label's bits counts the column from the left in that code, and the lower half the row from the bottom.
    Constellation: the ID of a stock Constellation Object. Its scale and labels are then those of the stock Constellation Encoder and Decoder. Use it whenever a stock block has mapped your data.
    Pilots: 0 trusts the gain that the precoder's tag promises. Behind an OFDM Demodulator, take the number of subcarriers.
    Pilot interval: estimate again every so many vectors; 0 only at tags.
    Window: the statistics cover the last so many vectors; 0 is the whole run.
    Largest delay: above 0, each user finds how many vectors y is behind or ahead of s, once. The search takes 1,024 vectors plus twice this number, during which the symbols are 0.
    Phase tracking: above 0, each user corrects its gain, phase and frequency every so many vectors. 32 follows offsets up to 0.005 cycles per vector.
    Outputs: Serial puts one user after the other in a scalar stream.
    Print a summary: one line on the console when the flowgraph ends.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
