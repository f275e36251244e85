id: rls_precoding_linear_precoder
label: Linear Precoder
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
-   id: method
    label: Method
    dtype: enum
    default: rzf
    options: [rzf, zf, mrt]
    option_labels: [RZF, ZF, MRT]
-   id: predistort
    label: Clip and predistort
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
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
    hide: ${ 'none' if tuning in ('fixed', 'rho') and method == 'rzf' else 'all' }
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
    hide: ${ 'part' if predistort else 'all' }
-   id: regularizer
    label: Regulariser r(u)
    category: Amplifier
    dtype: raw
    default: None
    hide: ${ 'part' if predistort and theta > 0 else 'all' }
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
    hide: ${ 'all' if not predistort else 'part' if support == 'any' else 'none' }
-   id: psk_order
    label: PSK order
    category: Hardware
    dtype: int
    default: '4'
    hide: ${ 'none' if predistort and support == 'psk' else 'all' }
-   id: dac_bits
    label: DAC bits
    category: Hardware
    dtype: int
    default: '1'
    hide: ${ 'none' if predistort and support == 'dac' else 'all' }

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
- ${ method == 'rzf' or tuning != 'lam' or rls_precoding.dialog_error("Only RZF has a lambda to tune. Choose another Power.") }
- ${ not predistort or support == 'any' or theta == 0 or rls_precoding.dialog_error("A Support leaves nothing to regularise. Set Theta to 0.") }
- ${ not predistort or tuning not in ('rho', 'lam') or support == 'any' or (support == 'dac' and dac_bits > 1) or rls_precoding.dialog_error("This Support always has a PAPR of 0 dB. Set Power to Fit rho to the support.") }
- ${ tuning != 'support' or (predistort and (support in ('envelope', 'psk') or (support == 'dac' and dac_bits == 1))) or rls_precoding.dialog_error("Fitting rho needs constant envelope, PSK or 1 bit as the Support. Choose one, or another Power.") }

templates:
    imports: |-
        <%! from gnuradio.rls_precoding.blocks.runtime.companion import if_omitted %>\
        <% if_omitted(tuning='fixed', normalize='False') %>\
        from gnuradio import rls_precoding
    make: |-
        rls_precoding.linear_precoder(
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
            support=rls_precoding.core.ConstantEnvelope() if ${predistort} else None,
        % elif support == 'psk':
            support=rls_precoding.core.Psk(${psk_order}) if ${predistort} else None,
        % elif support == 'dac':
            support=rls_precoding.core.Dac(${dac_bits}) if ${predistort} else None,
        % endif
            method='${method}', predistort=${predistort},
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

documentation: |-
    The baselines: regularised zero forcing (RZF), zero forcing (ZF) and maximum ratio transmission (MRT), on a flat channel and without a spectral mask. Ports and shared fields are those of the RLS Precoder, so one can replace the other. The same PAPR and peak power give the same radiated power.

    Clip and predistort: Yes clips to the peak power, or rounds to the support, and inverts the amplifier; that is the fair baseline. No feeds the linear signal straight into the amplifier, as the paper does.

file_format: 1
