id: rls_precoding_rls_precoder
label: RLS Precoder
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '64'
-   id: users
    label: Users
    dtype: int
    default: '16'
-   id: tuning
    label: Power
    dtype: enum
    default: fixed
    options: [fixed, rho, lam]
    option_labels: [Fixed rho and lambda, Tune rho to a PAPR, Tune lambda to a PAPR]
    hide: part
-   id: papr_db
    label: PAPR (dB)
    dtype: real
    default: '5.0'
    hide: ${ 'none' if tuning != 'fixed' else 'all' }
-   id: rho
    label: Rho
    dtype: real
    default: '1.0'
    hide: ${ 'none' if tuning != 'rho' else 'all' }
-   id: lam
    label: Lambda
    dtype: real
    default: '0.03'
    hide: ${ 'none' if tuning != 'lam' else 'all' }
-   id: normalize
    label: Normalise H
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: channel
    label: Initial H
    dtype: raw
    default: None
    hide: part
-   id: without_csi
    label: Without CSI
    dtype: enum
    default: wait
    options: [wait, zeros]
    option_labels: [Wait, Send zeros]
    hide: part
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part
-   id: pa_source
    label: Amplifier
    category: Amplifier
    dtype: enum
    default: default
    options: [default, model, file]
    option_labels: [The paper's Saleh, Model, File]
    hide: ${ 'part' if pa_source == 'default' else 'none' }
-   id: pa
    label: Model
    category: Amplifier
    dtype: raw
    default: None
    hide: ${ 'none' if pa_source == 'model' else 'all' }
-   id: pa_file
    label: Model file
    category: Amplifier
    dtype: file_open
    default: ''
    hide: ${ 'none' if pa_source == 'file' else 'all' }
-   id: peak_power
    label: Peak power
    category: Amplifier
    dtype: raw
    default: None
    hide: part
-   id: theta
    label: Theta
    category: Amplifier
    dtype: real
    default: '0.0'
    hide: part
-   id: regularizer
    label: Regulariser r(u)
    category: Amplifier
    dtype: raw
    default: None
    hide: ${ 'part' if theta > 0 else 'all' }
-   id: support
    label: Support
    category: Hardware
    dtype: enum
    default: any
    options: [any, envelope, psk, dac]
    option_labels: [Any complex value, Constant envelope, PSK, DAC]
    hide: ${ 'part' if support == 'any' else 'none' }
-   id: psk_order
    label: PSK order
    category: Hardware
    dtype: int
    default: '4'
    hide: ${ 'none' if support == 'psk' else 'all' }
-   id: dac_bits
    label: DAC bits
    category: Hardware
    dtype: int
    default: '1'
    hide: ${ 'none' if support == 'dac' else 'all' }
-   id: rf_chains
    label: RF chains
    category: Hardware
    dtype: int
    default: '0'
    hide: ${ 'none' if rf_chains else 'part' }
-   id: selection
    label: Switch antennas
    category: Hardware
    dtype: enum
    default: vector
    options: [vector, channel]
    option_labels: [For each vector, For each H]
    hide: ${ 'part' if rf_chains else 'all' }
-   id: l1
    label: L1 penalty
    category: Hardware
    dtype: real
    default: '0.0'
    hide: ${ 'none' if l1 else 'part' }
-   id: solver
    label: Solver
    category: Solver
    dtype: enum
    default: auto
    options: [auto, amp]
    option_labels: [Automatic, AMP (Algorithm 1)]
    hide: ${ 'part' if solver == 'auto' else 'none' }
-   id: threads
    label: Threads
    category: Solver
    dtype: int
    default: '1'
    hide: part
-   id: tolerance
    label: 'Tolerance (0: default)'
    category: Solver
    dtype: real
    default: '0'
    hide: part
-   id: max_iterations
    label: 'Max iterations (0: default)'
    category: Solver
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: s
    dtype: complex
    vlen: ${ users }
-   domain: message
    id: csi
    optional: true

outputs:
-   label: x
    dtype: complex
    vlen: ${ antennas }
-   label: switches
    dtype: int
    vlen: ${ max(rf_chains, 1) }
    optional: true
    hide: ${ rf_chains == 0 }

asserts:
- ${ 1 <= antennas <= 16384 }
- ${ 1 <= users <= 1024 }
- ${ rho > 0 }
- ${ lam >= 0 }
- ${ 0 < papr_db <= 60 }
- ${ theta >= 0 }
- ${ psk_order >= 2 }
- ${ 1 <= dac_bits <= 8 }
- ${ pa_source != 'file' or len(pa_file) > 0 }
- ${ buffer_vectors >= 0 }
- ${ 0 <= rf_chains <= antennas }
- ${ l1 >= 0 }
- ${ threads >= 1 }
- ${ tolerance >= 0 }
- ${ max_iterations >= 0 }
- ${ solver != 'amp' or (support == 'any' and l1 == 0) }
- ${ support == 'any' or l1 == 0 }
- ${ support == 'any' or theta == 0 }
- ${ tuning == 'fixed' or support == 'any' or (support == 'dac' and dac_bits > 1) }
- ${ rf_chains in (0, antennas) or selection == 'channel' or (solver != 'amp' and support == 'any') }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.rls_precoder(
            ${antennas}, ${users}, ${channel},
            rho=${ "'auto'" if tuning == 'rho' else rho },
            lam=${ "'auto'" if tuning == 'lam' else lam },
            papr_db=${ None if tuning == 'fixed' else papr_db },
            normalize=${normalize},
            pa=${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] },
            peak_power=${peak_power}, theta=${theta}, regularizer=${regularizer},
        % if support == 'envelope':
            support=rls_precoding.core.ConstantEnvelope(),
        % elif support == 'psk':
            support=rls_precoding.core.Psk(${psk_order}),
        % elif support == 'dac':
            support=rls_precoding.core.Dac(${dac_bits}),
        % endif
        % if str(rf_chains) != '0':
            rf_chains=(${rf_chains}) or None, selection='${selection}',
        % endif
        % if str(tolerance) != '0':
            tolerance=${tolerance},
        % endif
        % if str(max_iterations) != '0':
            max_iterations=${max_iterations},
        % endif
            l1=${l1}, solver='${solver}', threads=${threads},
            without_csi='${without_csi}', buffer_vectors=${buffer_vectors})
    callbacks:
    - ${ '' if tuning == 'fixed' else f'set_papr_db({papr_db})' }
    - ${ '' if tuning == 'rho' else f'set_rho({rho})' }
    - ${ '' if tuning == 'lam' else f'set_lam({lam})' }
    - set_peak_power(${peak_power})
    - set_theta(${theta})
    - "set_pa(${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] })"
    - set_channel(${channel})
    - set_l1(${l1})

documentation: |-
    For each symbol vector s, finds the amplifier outputs w that minimise |H'w - sqrt(rho) s|^2 + lambda |w|^2 within the peak power (H' is the transpose of H), and sends the x that makes the amplifiers emit w.

    Input s: vectors of Users symbols. A tag `csi` works like the message.
    Input csi: H, Antennas x Users, row-major, as a PDU or a bare complex vector.
    Output x: vectors of Antennas samples. The first one for each new H has the tag `precoding`.
    Output switches: with RF chains, the antenna of each chain.

    Power: rho is the power that each user should receive, and lambda penalises radiated power. Either can be tuned on each H so that peak power / mean radiated power is the PAPR.
    Normalise H: makes rho and lambda independent of the path loss.
    Initial H: an Antennas x Users array to use until CSI comes.
    Without CSI: wait in a simulation; send zeros on a radio that must not run dry.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.
    Amplifier: the paper's Saleh model, the id of an Amplifier Model block (or any expression for a model or a list of one for each antenna), or a file from `gr_rls_precoding fit-pa`.
    Peak power: the limit on |w|^2, one value or one for each antenna. None is the most that the amplifier gives.
    Theta, Regulariser: trade the error of the amplifier's inverse against r(x), by default |x|^2. Example: lambda u: abs(u)**4
    Support: the values that x may take. Constant envelope, PSK and 1 bit always have a PAPR of 0 dB, so they need Power set to Fixed.
    RF chains: at most so many antennas are active at a time; 0 is all of them.
    Switch antennas: choose the active ones for each vector, or once for each H, which suits slow switches.
    L1 penalty: adds this times the sum of |w| to the cost, which switches weak antennas off.
    Solver: Automatic is exact. AMP falls back to it on the vectors where it diverges.
    Tolerance: the error allowed in the users' residual, as a share of that residual.
    Max iterations: where a vector's solve is cut short.

    Fallbacks and solves that stop unconverged are reported in the console. A Function Probe on `counters` reads their numbers; View > Show All Block IDs shows this block's id.

file_format: 1
