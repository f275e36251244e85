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
    default: evm
    options: [evm, noise, rho, lam, support, fixed]
    option_labels: [Most at an EVM, Lowest EVM in noise, Tune rho to a PAPR, Tune lambda to a PAPR,
        Fit rho to the support, Fixed rho and lambda]
    hide: ${ 'part' if tuning == 'fixed' else 'none' }
-   id: evm_db
    label: EVM (dB)
    dtype: real
    default: '-29.1'
    hide: ${ 'none' if tuning == 'evm' else 'all' }
-   id: noise_power
    label: Noise power
    dtype: real
    default: '0.0'
    hide: ${ 'all' if tuning not in ('evm', 'noise') else 'none' if noise_power else 'part' }
-   id: csi_error
    label: CSI error
    dtype: real
    default: '0.0'
    hide: ${ 'all' if tuning not in ('evm', 'noise') else 'none' if csi_error else 'part' }
-   id: modulation
    label: Tune for
    dtype: raw
    default: None
    options: [None, "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [Any waveform, QPSK, 16-QAM, 64-QAM, 256-QAM]
    hide: ${ 'part' if tuning in ('evm', 'noise') else 'all' }
-   id: papr_db
    label: PAPR (dB)
    dtype: real
    default: '5.0'
    hide: ${ 'none' if tuning in ('rho', 'lam') else 'all' }
-   id: rho
    label: Rho
    dtype: real
    default: '1.0'
    hide: ${ 'none' if tuning in ('fixed', 'lam') else 'all' }
-   id: lam
    label: Lambda
    dtype: real
    default: '0.03'
    hide: ${ 'none' if tuning in ('fixed', 'rho') else 'all' }
-   id: symbol_power
    label: Symbol power
    dtype: real
    default: '1.0'
    hide: ${ 'all' if tuning == 'fixed' else 'part' if symbol_power == 1 else 'none' }
-   id: user_power
    label: User powers
    dtype: raw
    default: None
    hide: ${ 'part' if user_power is None else 'none' }
-   id: normalize
    label: Normalise H
    dtype: raw
    default: 'True'
    options: ['False', 'True', "'users'"]
    option_labels: ['No', 'Yes', Each user]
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
-   id: output
    label: Output
    category: Amplifier
    dtype: enum
    default: x
    options: [x, w]
    option_labels: [Amplifier input x, Wanted output w]
    hide: ${ 'part' if output == 'x' else 'none' }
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
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ rho > 0 or rls_precoding.dialog_error("Rho must be above 0.") }
- ${ lam >= 0 or rls_precoding.dialog_error("Lambda must not be negative.") }
- ${ 0 < papr_db <= 60 or rls_precoding.dialog_error("PAPR must be above 0 and at most 60 dB.") }
- ${ -80 <= evm_db <= 0 or rls_precoding.dialog_error("EVM must be from -80 to 0 dB. 3.5% is -29.1 dB.") }
- ${ noise_power >= 0 or rls_precoding.dialog_error("Noise power must not be negative.") }
- ${ tuning != 'noise' or noise_power > 0 or rls_precoding.dialog_error("The lowest EVM depends on the noise. Set Noise power above 0.") }
- ${ 0 <= csi_error <= 1 or rls_precoding.dialog_error("CSI error must be from 0 to 1. It is a power ratio, not in dB.") }
- ${ symbol_power > 0 or rls_precoding.dialog_error("Symbol power must be above 0.") }
- ${ not hasattr(user_power, '__len__') or len(user_power) == users or rls_precoding.dialog_error("User powers must be None, or a list with one number for each user.") }
- ${ theta >= 0 or rls_precoding.dialog_error("Theta must not be negative.") }
- ${ psk_order >= 2 or rls_precoding.dialog_error("PSK order must be at least 2.") }
- ${ 1 <= dac_bits <= 8 or rls_precoding.dialog_error("DAC bits must be from 1 to 8.") }
- ${ pa_source != 'file' or len(pa_file) > 0 or rls_precoding.dialog_error("Choose a Model file, or another kind of Amplifier.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }
- ${ 0 <= rf_chains <= antennas or rls_precoding.dialog_error("RF chains must be from 0 to Antennas.") }
- ${ l1 >= 0 or rls_precoding.dialog_error("L1 penalty must not be negative.") }
- ${ 1 <= threads <= 256 or rls_precoding.dialog_error("Threads must be from 1 to 256.") }
- ${ 0 <= tolerance <= 1 or rls_precoding.dialog_error("Tolerance must be from 0 to 1.") }
- ${ 0 <= max_iterations <= 100000 or rls_precoding.dialog_error("Max iterations must be from 0 to 100000.") }
- ${ solver != 'amp' or (support == 'any' and l1 == 0) or rls_precoding.dialog_error("AMP takes neither a Support nor an L1 penalty. Set Solver to Automatic.") }
- ${ support == 'any' or l1 == 0 or rls_precoding.dialog_error("A Support cannot be combined with an L1 penalty. Set that to 0.") }
- ${ support == 'any' or theta == 0 or rls_precoding.dialog_error("A Support leaves nothing to regularise. Set Theta to 0.") }
- ${ tuning not in ('rho', 'lam') or support == 'any' or (support == 'dac' and dac_bits > 1) or rls_precoding.dialog_error("This Support always has a PAPR of 0 dB. Set Power to Fit rho to the support.") }
- ${ tuning != 'support' or support in ('envelope', 'psk') or (support == 'dac' and dac_bits == 1) or rls_precoding.dialog_error("Fitting rho needs constant envelope, PSK or 1 bit as the Support. Choose one, or another Power.") }
- ${ rf_chains in (0, antennas) or selection == 'channel' or (solver != 'amp' and support == 'any') or rls_precoding.dialog_error("With AMP or a Support, set Switch antennas to For each H.") }

templates:
    imports: |-
        <%! from gnuradio.rls_precoding.blocks.runtime.companion import if_omitted %>\
        <% if_omitted(tuning='fixed', normalize='False') %>\
        from gnuradio import rls_precoding
    make: |-
        rls_precoding.rls_precoder(
            ${antennas}, ${users}, ${channel},
            rho=${ rho if tuning in ('fixed', 'lam') else "'auto'" },
            lam=${ lam if tuning in ('fixed', 'rho') else "'auto'" },
        % if tuning in ('rho', 'lam'):
            papr_db=${papr_db},
        % elif tuning in ('evm', 'noise'):
            evm_db=${ evm_db if tuning == 'evm' else None }, modulation=${modulation},
            noise_power=${noise_power}, csi_error=${csi_error},
        % endif
            symbol_power=${symbol_power}, user_power=${user_power}, output='${output}',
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
    - ${ f'set_papr_db({papr_db})' if tuning in ('rho', 'lam') else '' }
    - ${ f'set_rho({rho})' if tuning in ('fixed', 'lam') else '' }
    - ${ f'set_lam({lam})' if tuning in ('fixed', 'rho') else '' }
    - ${ f'set_evm_db({evm_db})' if tuning == 'evm' else '' }
    - ${ f'set_impairments({noise_power}, {csi_error})' if tuning in ('evm', 'noise') else '' }
    - set_symbol_power(${symbol_power})
    - set_user_power(${user_power})
    - "set_amplifier(${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] }, ${peak_power})"
    - set_theta(${theta})
    - set_channel(${channel})
    - set_l1(${l1})

documentation: |-
    Regularised least squares (RLS) precoding on a flat channel. For each symbol vector s, finds the amplifier outputs w that minimise |H'w - sqrt(rho) s|^2 + lambda |w|^2 within the peak power (H' is the transpose of H), and sends the x that makes the amplifiers emit w. It keeps no spectral mask: to radiate, use the Wideband Precoder.

    Input s: vectors of Users symbols. A tag `csi` works like the message.
    Input csi: the channel state information (CSI). That is H, Antennas x Users, row-major, as a PDU or a bare complex vector.
    Output x: vectors of Antennas samples. The first one for each new H has the tag `precoding`.
    Output switches: with RF chains, the antenna of each chain.

    Power: rho is the power that each user should receive, and lambda penalises radiated power. All choices but Fixed tune them anew on each H.
    - Most at an EVM: the most received power at which the error vector magnitude (EVM) meets its target. -29.1 dB is 3.5%, enough for 256-QAM. It takes tens of milliseconds per H.
    - Lowest EVM in noise: the best balance between distortion and Noise power.
    - Tune to a PAPR: holds the peak-to-average power ratio of what is radiated. It is quicker.
    - Fit rho to the support: for constant envelope, PSK and 1 bit, whose radiated power is fixed.
    Noise power, CSI error: the noise at a user, and the error in H relative to H, both as linear powers. They count towards the EVM.
    Tune for: the symbols' modulation, or a constellation object. Any waveform assumes Gaussian samples, as OFDM has, and is the safe choice.
    Symbol power: the mean |s|^2 that the tuning assumes. The console gives the right value if the input differs.
    User powers: a factor on the power that each user receives, such as [1, 4].
    Normalise H: makes rho and lambda independent of the path loss. Each user does so for every user apart, so that weak ones are served too.
    Initial H: an Antennas x Users array to use until CSI comes.
    Without CSI: wait in a simulation; send zeros on a radio that must not run dry.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.
    Amplifier: the paper's Saleh model, the id of an Amplifier Model block (or any expression for a model or a list of one for each antenna), or a file from `gr_rls_precoding fit-pa`.
    Peak power: the limit on |w|^2, one value or one for each antenna. None is the most that the amplifier gives.
    Theta, Regulariser: trade the error of the amplifier's inverse against r(x), by default |x|^2. Example: lambda u: abs(u)**4
    Output: w leaves out the amplifier's inverse, for a Predistorter to follow. That is the way to use an amplifier with memory.
    Support: the values that x may take, for a constant envelope, phase shifters (PSK) or a low-resolution DAC.
    RF chains: at most so many antennas are active at a time; 0 is all of them.
    Switch antennas: choose the active ones for each vector, or once for each H, which suits slow switches.
    L1 penalty: adds this times the sum of |w| to the cost, which switches weak antennas off.
    Solver: Automatic is exact. Approximate message passing (AMP) falls back to it on the vectors where it diverges.
    Tolerance: the error allowed in the users' residual, as a share of that residual.
    Max iterations: where a vector's solve is cut short.

    Fallbacks and solves that stop unconverged are reported in the console. A Function Probe on `counters` reads their numbers; View > Show All Block IDs shows this block's id.

file_format: 1
