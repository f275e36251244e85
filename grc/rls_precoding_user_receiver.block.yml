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
    options: [gaussian, psk2, psk4, psk8, psk16, psk32, psk64, qam16, qam64, qam256]
    option_labels: [Gaussian, BPSK, QPSK, 8-PSK, 16-PSK, 32-PSK, 64-PSK, 16-QAM, 64-QAM, 256-QAM]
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
-   id: serial
    label: Outputs
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Vectors, Serial (for Qt sinks)]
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
    optional: ${ not serial }
-   label: labels
    dtype: byte
    vlen: ${ 1 if serial else users }
    optional: true

asserts:
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ pilots >= 0 or rls_precoding.dialog_error("Pilots must not be negative.") }
- ${ interval == 0 or interval > pilots or rls_precoding.dialog_error("Pilot interval must be 0, or more than Pilots.") }
- ${ window >= 0 or rls_precoding.dialog_error("Window must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.user_receiver(
            ${users}, ${modulation}, pilots=${pilots}, interval=${interval}, window=${window},
            serial=${serial}, buffer_vectors=${buffer_vectors})
    callbacks:
    - set_modulation(${modulation})

documentation: |-
    Corrects each user's gain and phase, decides, and measures EVM, SER and BER. A Function Probe reads evm_db, ser and ber, or each with _per_user.

    Each user estimates its gain by least squares from the pilots: the first vectors of s after each `precoding` tag, that is, after each new H. Pilots are left out of the statistics.

    Input y: what the users receive.
    Input s: the symbols that were sent.
    Output symbols: y divided by the gain.
    Output labels: the Gray label of the nearest point.

    Pilots: 0 trusts the gain that the precoder's tag promises.
    Pilot interval: estimate again every so many vectors; 0 only at tags.
    Window: the statistics cover the last so many vectors; 0 is the whole run.
    Outputs: Serial puts one user after the other in a scalar stream.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
