id: rls_precoding_symbol_source
label: Symbol Source
category: '[RLS Precoding]'
flags: [python]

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
-   id: length
    label: Length (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if length else 'part' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part

outputs:
-   label: s
    dtype: complex
    vlen: ${ users }

asserts:
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ length >= 0 or rls_precoding.dialog_error("Length must not be negative.") }
- ${ seed >= 0 or rls_precoding.dialog_error("Seed must not be negative.") }
- ${ any(word in modulation.lower() for word in ('gaussian', 'psk', 'qam', 'object')) or rls_precoding.dialog_error("Choose a Modulation from the list. The ID of a Constellation Object goes into the field that appears with the last choice.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: |-
        from gnuradio import digital
        from gnuradio import rls_precoding
    make: |-
        rls_precoding.symbol_source(
            ${users}, ${constellation if modulation() == 'object' else modulation}, length=${length}, seed=${seed}, buffer_vectors=${buffer_vectors})
    callbacks:
    - set_modulation(${constellation if modulation() == 'object' else modulation})

documentation: |-
    Random symbols, one for each user in each vector. One seed always gives the same symbols.

    Output s: vectors of Users symbols.

    Modulation: the named ones have unit mean power. A Constellation object is the ID of a stock Constellation Object, and keeps its scale: the stock QPSK has a power of 4, which the precoder's Symbol power must then say.
    Length: the stream ends after so many vectors; 0 never ends.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
