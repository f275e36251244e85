id: rls_precoding_amplifier_model
label: Amplifier Model
category: '[RLS Precoding]'
flags: [show_id, python]

parameters:
-   id: model
    label: Model
    dtype: enum
    default: rapp
    options: [saleh, rapp, limiter, ghorbani, polynomial, table, function, datasheet, gmp, example]
    option_labels: [Saleh, Rapp, Soft limiter, Ghorbani, Polynomial, Table, Python function, Data sheet, Memory polynomial, Example with memory]
-   id: alpha_a
    label: Alpha A
    dtype: raw
    default: '2.159'
    hide: ${ 'none' if model == 'saleh' else 'all' }
-   id: beta_a
    label: Beta A
    dtype: raw
    default: '1.152'
    hide: ${ 'none' if model == 'saleh' else 'all' }
-   id: alpha_phi
    label: Alpha phi
    dtype: raw
    default: '4.003'
    hide: ${ 'none' if model == 'saleh' else 'all' }
-   id: beta_phi
    label: Beta phi
    dtype: raw
    default: '9.104'
    hide: ${ 'none' if model == 'saleh' else 'all' }
-   id: gain
    label: Gain
    dtype: raw
    default: '1.0'
    hide: ${ 'none' if model in ('rapp', 'limiter', 'example') else 'all' }
-   id: saturation
    label: Saturation
    dtype: raw
    default: '1.0'
    hide: ${ 'none' if model in ('rapp', 'limiter', 'example') else 'all' }
-   id: smoothness
    label: Smoothness
    dtype: raw
    default: '2.0'
    hide: ${ 'none' if model == 'rapp' else 'all' }
-   id: ghorbani_x
    label: AM/AM x1..x4
    dtype: real_vector
    default: '[8.1081, 1.5413, 6.5202, -0.0718]'
    hide: ${ 'none' if model == 'ghorbani' else 'all' }
-   id: ghorbani_y
    label: AM/PM y1..y4
    dtype: real_vector
    default: '[4.6645, 2.0965, 10.88, -0.003]'
    hide: ${ 'none' if model == 'ghorbani' else 'all' }
-   id: coefficients
    label: c1, c3, c5, ...
    dtype: complex_vector
    default: '[1.0, -0.2+0.05j]'
    hide: ${ 'none' if model == 'polynomial' else 'all' }
-   id: input_amplitude
    label: Input amplitudes
    dtype: real_vector
    default: '[0.5, 1.0, 1.5]'
    hide: ${ 'none' if model == 'table' else 'all' }
-   id: output_amplitude
    label: Output amplitudes
    dtype: real_vector
    default: '[0.5, 0.9, 1.0]'
    hide: ${ 'none' if model == 'table' else 'all' }
-   id: phase
    label: Phases (rad)
    dtype: raw
    default: None
    hide: ${ 'none' if model == 'table' else 'all' }
-   id: function
    label: f(x)
    dtype: raw
    default: 'lambda x: x / (1 + abs(x))'
    hide: ${ 'none' if model == 'function' else 'all' }
-   id: gain_db
    label: Gain (dB)
    dtype: real
    default: '20.0'
    hide: ${ 'none' if model == 'datasheet' else 'all' }
-   id: saturation_dbm
    label: Saturated power (dBm)
    dtype: real
    default: '30.0'
    hide: ${ 'none' if model == 'datasheet' else 'all' }
-   id: bend
    label: Data sheet gives
    dtype: enum
    default: p1db_dbm
    options: [p1db_dbm, oip3_dbm]
    option_labels: [P1dB, IP3]
    hide: ${ 'none' if model == 'datasheet' else 'all' }
-   id: p1db_dbm
    label: Output P1dB (dBm)
    dtype: real
    default: '28.0'
    hide: ${ 'none' if model == 'datasheet' and bend == 'p1db_dbm' else 'all' }
-   id: oip3_dbm
    label: Output IP3 (dBm)
    dtype: real
    default: '38.5'
    hide: ${ 'none' if model == 'datasheet' and bend == 'oip3_dbm' else 'all' }
-   id: full_scale_dbm
    label: Input at |x| = 1 (dBm)
    dtype: real
    default: '10.0'
    hide: ${ 'none' if model == 'datasheet' else 'all' }
-   id: taps
    label: Linear taps
    dtype: complex_vector
    default: '[0.02, 1.0, 0.08j]'
    hide: ${ 'none' if model == 'gmp' else 'all' }
-   id: terms
    label: Terms
    dtype: raw
    default: '[(0, 0, [0, -0.2+0.05j]), (0, 1, [0, -0.02])]'
    hide: ${ 'none' if model == 'gmp' else 'all' }
-   id: input_taps
    label: Input filter
    dtype: complex_vector
    default: '[1.0]'
    hide: ${ 'part' if model == 'gmp' else 'all' }
-   id: output_taps
    label: Output filter
    dtype: complex_vector
    default: '[1.0]'
    hide: ${ 'part' if model == 'gmp' else 'all' }
-   id: seed
    label: Seed
    dtype: raw
    default: '0'
    hide: ${ 'none' if model == 'example' else 'all' }
-   id: max_input
    label: Max input
    dtype: raw
    default: None
    hide: ${ 'all' if model in ('polynomial', 'function', 'gmp', 'example') else 'part' }
-   id: valid_input
    label: Max input
    dtype: real
    default: '1.2'
    hide: ${ 'none' if model in ('polynomial', 'function', 'gmp') else 'all' }
value: ${ model }

asserts:
- ${ max_input is None or max_input > 0 or rls_precoding.dialog_error("Max input must be None or above 0.") }
- ${ valid_input > 0 or rls_precoding.dialog_error("Max input must be above 0.") }
- ${ model != 'gmp' or all(len(each) % 2 for each in (taps, input_taps, output_taps)) or rls_precoding.dialog_error("Each list of taps needs an odd length, with the undelayed tap in the middle.") }
- ${ model != 'datasheet' or 0 < saturation_dbm - (p1db_dbm if bend == 'p1db_dbm' else oip3_dbm - 10.636) < 19 or rls_precoding.dialog_error("P1dB, or IP3 less 10.6 dB, must lie up to 19 dB below Saturated power.") }

templates:
    imports: from gnuradio import rls_precoding
    var_make: |-
        self.${id} = ${id} = \
        % if model == 'saleh':
        rls_precoding.per_antenna(rls_precoding.core.Saleh, ${alpha_a}, ${beta_a}, ${alpha_phi}, ${beta_phi}, \
        % elif model == 'rapp':
        rls_precoding.per_antenna(rls_precoding.core.Rapp, ${gain}, ${saturation}, ${smoothness}, \
        % elif model == 'limiter':
        rls_precoding.per_antenna(rls_precoding.core.SoftLimiter, ${gain}, ${saturation}, \
        % elif model == 'ghorbani':
        rls_precoding.core.Ghorbani(${ghorbani_x}, ${ghorbani_y}, \
        % elif model == 'polynomial':
        rls_precoding.core.Polynomial(${coefficients}, \
        % elif model == 'table':
        rls_precoding.core.Table(${input_amplitude}, ${output_amplitude}, ${phase}, \
        % elif model == 'function':
        rls_precoding.core.Custom(${function}, \
        % elif model == 'gmp':
        rls_precoding.core.Gmp(${taps}, ${terms}, ${input_taps}, ${output_taps}, \
        % endif
        % if model == 'example':
        rls_precoding.per_antenna(rls_precoding.core.example_amplifier, ${seed}, ${gain}, ${saturation})\
        % elif model == 'datasheet':
        rls_precoding.core.datasheet_amplifier(${gain_db}, ${saturation_dbm}, **{'${bend}': ${ p1db_dbm if bend == 'p1db_dbm' else oip3_dbm }, 'full_scale_dbm': ${full_scale_dbm}, 'max_input': (${max_input}) or 1.0})\
        % else:
        max_input=${ valid_input if model in ('polynomial', 'function', 'gmp') else max_input })\
        % endif
    callbacks:
    - |-
        ## Companion would put `self.` before a keyword that is also the name of a variable.
        rls_precoding.set_if_valid(self.set_${id}, lambda: \
        % if model == 'saleh':
        rls_precoding.per_antenna(rls_precoding.core.Saleh, ${alpha_a}, ${beta_a}, ${alpha_phi}, ${beta_phi}, \
        % elif model == 'rapp':
        rls_precoding.per_antenna(rls_precoding.core.Rapp, ${gain}, ${saturation}, ${smoothness}, \
        % elif model == 'limiter':
        rls_precoding.per_antenna(rls_precoding.core.SoftLimiter, ${gain}, ${saturation}, \
        % elif model == 'ghorbani':
        rls_precoding.core.Ghorbani(${ghorbani_x}, ${ghorbani_y}, \
        % elif model == 'polynomial':
        rls_precoding.core.Polynomial(${coefficients}, \
        % elif model == 'table':
        rls_precoding.core.Table(${input_amplitude}, ${output_amplitude}, ${phase}, \
        % elif model == 'function':
        rls_precoding.core.Custom(${function}, \
        % elif model == 'gmp':
        rls_precoding.core.Gmp(${taps}, ${terms}, ${input_taps}, ${output_taps}, \
        % endif
        % if model == 'example':
        rls_precoding.per_antenna(rls_precoding.core.example_amplifier, ${seed}, ${gain}, ${saturation})\
        % elif model == 'datasheet':
        rls_precoding.core.datasheet_amplifier(${gain_db}, ${saturation_dbm}, **{'${bend}': ${ p1db_dbm if bend == 'p1db_dbm' else oip3_dbm }, 'full_scale_dbm': ${full_scale_dbm}, 'max_input': (${max_input}) or 1.0})\
        % else:
        **{'max_input': ${ valid_input if model in ('polynomial', 'function', 'gmp') else max_input }})\
        % endif
        )

documentation: |-
    A variable that holds an amplifier model. Put its id in the Model field of a precoder and of an Amplifier block, and the two stay alike.

    The parameters of Saleh, Rapp, the soft limiter and the example are each one number, or a list with one for each antenna. For other models, write a list of ids in the Model field.

    Saturation: the largest output amplitude.
    Polynomial: f(x) = c1 x + c3 x |x|^2 + c5 x |x|^4 + ...
    Python function: maps a complex NumPy array to the amplifier's outputs.
    Data sheet: the Rapp curve with this gain, saturated power and 1 dB compression point, or a point 10.6 dB below IP3. Its output is scaled to a peak power of 1, and without a Max input it is driven up to |x| = 1.
    Memory polynomial: Linear taps, plus for each term (lag, envelope lag, [c1, c2, ...]) the sum x[n - lag] (c1 a + c2 a^2 + ...), where a = |x[n - envelope lag]|; between an optional input and output filter. Each list of taps has an odd length, with the undelayed tap in the middle.
    Example with memory: a Rapp curve with AM/PM between two filters, which the Seed draws. Give list(range(antennas)) for an array of different ones.
    Max input: the largest input amplitude that a precoder may use. None leaves it to the model. The polynomials and a Python function need one.

    A model with memory suits the Amplifier, the Predistorter and the Wideband Precoder. If a slider makes the model invalid, that is logged and the old model stays.

file_format: 1
