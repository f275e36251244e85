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
    hide: ${ 'none' if tuning != 'lam' and method == 'rzf' else 'all' }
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
    hide: ${ 'part' if predistort else 'all' }
-   id: regularizer
    label: Regulariser r(u)
    category: Amplifier
    dtype: raw
    default: None
    hide: ${ 'part' if predistort and theta > 0 else 'all' }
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
- ${ method == 'rzf' or tuning != 'lam' }
- ${ not predistort or support == 'any' or theta == 0 }
- ${ not predistort or tuning == 'fixed' or support == 'any' or (support == 'dac' and dac_bits > 1) }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.linear_precoder(
            ${antennas}, ${users}, ${channel},
            rho=${ "'auto'" if tuning == 'rho' else rho },
            lam=${ "'auto'" if tuning == 'lam' else lam },
            papr_db=${ None if tuning == 'fixed' else papr_db },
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
    - ${ '' if tuning == 'fixed' else f'set_papr_db({papr_db})' }
    - ${ '' if tuning == 'rho' else f'set_rho({rho})' }
    - ${ '' if tuning == 'lam' else f'set_lam({lam})' }
    - set_peak_power(${peak_power})
    - set_theta(${theta})
    - "set_pa(${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] })"
    - set_channel(${channel})

documentation: |-
    The baselines: regularised zero forcing, zero forcing and maximum ratio transmission. Ports and shared fields are those of the RLS Precoder, so one can replace the other. The same PAPR and peak power give the same radiated power.

    Clip and predistort: Yes clips to the peak power, or rounds to the support, and inverts the amplifier; that is the fair baseline. No feeds the linear signal straight into the amplifier, as the paper does.

file_format: 1
