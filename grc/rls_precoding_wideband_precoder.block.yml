id: rls_precoding_wideband_precoder
label: Wideband Precoder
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
-   id: bandwidth
    label: Bandwidth
    dtype: real
    default: '0.3255'
-   id: aclr_db
    label: ACLR (dB)
    dtype: real
    default: '45'
    hide: ${ 'none' if aclr_db else 'part' }
-   id: mask
    label: Mask
    dtype: raw
    default: None
    hide: ${ 'part' if mask is None else 'none' }
-   id: tuning
    label: Power
    dtype: enum
    default: evm
    options: [evm, papr, fixed]
    option_labels: [Most at an EVM, Tune rho to a PAPR, Fixed rho]
-   id: evm_db
    label: EVM (dB)
    dtype: real
    default: '-29.1'
    hide: ${ 'none' if tuning == 'evm' or (tuning == 'papr' and papr_db == 0) else 'all' }
-   id: papr_db
    label: PAPR (dB)
    dtype: real
    default: '4.0'
    hide: ${ 'none' if tuning == 'papr' else 'all' }
-   id: rho
    label: Rho
    dtype: real
    default: '1.0'
    hide: ${ 'none' if tuning == 'fixed' else 'all' }
-   id: interpolation
    label: Interpolation
    dtype: int
    default: '1'
    hide: ${ 'part' if interpolation == 1 else 'none' }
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
-   id: output
    label: Output
    category: Amplifier
    dtype: enum
    default: x
    options: [x, w]
    option_labels: [Amplifier input x, Wanted output w]
    hide: ${ 'part' if output == 'x' else 'none' }
-   id: lam
    label: 'Lambda (0: automatic)'
    category: Solver
    dtype: real
    default: '0'
    hide: part
-   id: rounds
    label: 'Rounds (0: automatic)'
    category: Solver
    dtype: int
    default: '0'
    hide: part
-   id: max_delay
    label: 'Max delay (0: automatic)'
    category: Solver
    dtype: int
    default: '0'
    hide: ${ 'none' if max_delay else 'part' }
-   id: training
    label: Training
    category: Solver
    dtype: raw
    default: None
    options: [None, "'input'"]
    option_labels: [Gaussian noise, Its own input]
    hide: ${ 'all' if tuning == 'fixed' else 'part' }
-   id: threads
    label: Threads
    category: Solver
    dtype: int
    default: '1'
    hide: part
-   id: length_tag
    label: Length tag
    category: Solver
    dtype: string
    default: packet_len
    hide: part
-   id: buffer_vectors
    label: Buffer (vectors)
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
-   domain: message
    id: pa
    optional: true

outputs:
-   label: x
    dtype: complex
    vlen: ${ antennas }

asserts:
- ${ 1 <= antennas <= 4096 or rls_precoding.dialog_error("Antennas must be from 1 to 4096.") }
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ 0 < bandwidth <= 1 or rls_precoding.dialog_error("Bandwidth is the channel's width over the sample rate, so it must be above 0 and at most 1.") }
- ${ 1 <= interpolation <= 16 or rls_precoding.dialog_error("Interpolation must be from 1 to 16.") }
- ${ mask is not None or bandwidth < 0.9 * interpolation or rls_precoding.dialog_error("The adjacent channels lie outside the sample rate. Raise Interpolation.") }
- ${ 0 <= aclr_db <= 90 or rls_precoding.dialog_error("ACLR must be from 0 to 90 dB.") }
- ${ aclr_db > 0 or mask is not None or rls_precoding.dialog_error("Give an ACLR above 0 dB, or a Mask.") }
- ${ -100 <= evm_db <= -3 or rls_precoding.dialog_error("EVM must be from -100 to -3 dB. 3.5% is -29.1 dB.") }
- ${ 0 <= papr_db <= 60 or rls_precoding.dialog_error("PAPR must be from 0 to 60 dB. 0 tunes to the EVM instead.") }
- ${ rho > 0 or rls_precoding.dialog_error("Rho must be above 0.") }
- ${ symbol_power > 0 or rls_precoding.dialog_error("Symbol power must be above 0.") }
- ${ not hasattr(user_power, '__len__') or len(user_power) == users or rls_precoding.dialog_error("User powers must be None, or a list with one number for each user.") }
- ${ pa_source != 'file' or len(pa_file) > 0 or rls_precoding.dialog_error("Choose a Model file, or another kind of Amplifier.") }
- ${ min(lam, rounds, max_delay, buffer_vectors) >= 0 or rls_precoding.dialog_error("Lambda, Rounds, Max delay and Buffer must not be negative.") }
- ${ threads >= 1 or rls_precoding.dialog_error("Threads must be at least 1.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.wideband_precoder(
            ${antennas}, ${users}, ${channel},
            bandwidth=${bandwidth}, aclr_db=(${aclr_db}) or None, mask=${mask},
        % if tuning == 'evm':
            evm_db=${evm_db},
        % elif tuning == 'papr':
            papr_db=(${papr_db}) or None, evm_db=None if (${papr_db}) else (${evm_db}),
        % else:
            rho=${rho},
        % endif
            lam=(${lam}) or 'auto', interpolation=${interpolation}, normalize=${normalize},
            symbol_power=${symbol_power}, user_power=${user_power}, training=${training},
            pa=${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] },
            peak_power=${peak_power}, output='${output}',
            rounds=(${rounds}) or None, max_delay=(${max_delay}) or None, threads=${threads},
            without_csi='${without_csi}', length_tag=${length_tag}, buffer_vectors=${buffer_vectors})
    callbacks:
    - ${ f'set_evm_db({evm_db})' if tuning == 'evm' else '' }
    - ${ f'set_goal({papr_db}, {evm_db})' if tuning == 'papr' else '' }
    - ${ f'set_rho({rho})' if tuning == 'fixed' else '' }
    - set_lam((${lam}) or 'auto')
    - set_symbol_power(${symbol_power})
    - set_user_power(${user_power})
    - "set_amplifier(${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] }, ${peak_power})"
    - set_channel(${channel})

documentation: |-
    Precodes any waveform (OFDM, a single carrier, your own samples) over a multipath channel. Each user receives sqrt(rho) times its own stream, free of echoes. No sample exceeds the peak power and no antenna exceeds the spectral mask. If these leave too little room, the error vector magnitude (EVM) gets worse and the console says so.

    Input s: vectors of Users samples, within the Bandwidth. Bursts (tx_sob and tx_eob, or the Length tag) leave whole, with their tags. Their first and last few samples are ramped.
    Input csi: channel state information (CSI) as taps, a frequency response or a flat H, from a channel block, a channel estimator or a CSI Source.
    Input pa: new amplifier models, from an Amplifier Tracker.
    Output x: Interpolation vectors of Antennas samples for each input vector. The first one for each new H has the tag `precoding`.

    Bandwidth: the channel's width over the input's sample rate. 5 MHz at 15.36 MS/s is 0.3255. What lies outside is removed.
    ACLR: the adjacent-channel leakage ratio that every antenna keeps at least. 0 leaves only the Mask.
    Mask: None, or a list of (offset, level). The offset from the carrier is in cycles per input sample, and the level in dB over the channel's density. Example: [(0.17, -25), (0.25, -45)]
    Power: the most that meets an EVM (-29.1 dB is 3.5%), the one that gives a peak-to-average power ratio (PAPR), or a fixed power gain rho. A PAPR of 0 tunes to the EVM.
    Interpolation: the peak, the mask and the amplifier's inverse then hold at this multiple of the input's rate. Use 2 or more in front of a radio, whose own interpolator would otherwise spoil the inverse.
    Symbol power: the mean |s|^2 of the input.
    User powers: None, or a factor on each user's power.
    Normalise H: makes a fixed rho independent of the path loss. The choice "Each user" does so for every user apart, so that a weak one does not take most of the power.
    Initial H: taps (taps x Antennas x Users), a flat H or a core.FrequencyResponse, to use until CSI comes.
    Without CSI: wait in a simulation. Send zeros on a radio that must not run dry. CSI without an offset is prepared while the stream runs on.
    Amplifier: the paper's Saleh model, the id of an Amplifier Model block, or a file from `gr_rls_precoding fit-pa`. Models may have memory.
    Peak power: the limit on |w|^2, one value or one for each antenna. None is the most that the amplifier gives.
    Output: x goes into the amplifiers. w is what they should emit, for a Predistorter or for ideal amplifiers.
    Lambda: the price of radiated power; 0 picks one that suits the channel.
    Rounds: 0 suits the mask. More gain up to a few tenths of a dB, and take longer in proportion.
    Max delay: the most input vectors that may be held back; 0 is quickest, and usually holds back about 1,100.
    Training: the signal to tune on. Gaussian noise suits OFDM. For a single carrier choose Its own input: the block then tunes again once it has seen enough, and the users' gain steps once. An array of your own samples (n x Users) works too.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
