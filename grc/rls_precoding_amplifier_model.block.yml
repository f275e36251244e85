id: rls_precoding_amplifier_model
label: Amplifier Model
category: '[RLS Precoding]'
flags: [show_id, python]

parameters:
-   id: model
    label: Model
    dtype: enum
    default: rapp
    options: [saleh, rapp, limiter, ghorbani, polynomial, table, function]
    option_labels: [Saleh, Rapp, Soft limiter, Ghorbani, Polynomial, Table, Python function]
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
    hide: ${ 'none' if model in ('rapp', 'limiter') else 'all' }
-   id: saturation
    label: Saturation
    dtype: raw
    default: '1.0'
    hide: ${ 'none' if model in ('rapp', 'limiter') else 'all' }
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
-   id: max_input
    label: Max input
    dtype: raw
    default: None
    hide: ${ 'all' if model in ('polynomial', 'function') else 'part' }
-   id: valid_input
    label: Max input
    dtype: real
    default: '1.2'
    hide: ${ 'none' if model in ('polynomial', 'function') else 'all' }
value: ${ model }

asserts:
- ${ max_input is None or max_input > 0 }
- ${ valid_input > 0 }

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
        % else:
        rls_precoding.core.Custom(${function}, \
        % endif
        max_input=${ valid_input if model in ('polynomial', 'function') else max_input })
    callbacks:
    - |-
        ## Companion would put `self.` before a keyword that is also the name of a variable.
        self.set_${id}(\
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
        % else:
        rls_precoding.core.Custom(${function}, \
        % endif
        **{'max_input': ${ valid_input if model in ('polynomial', 'function') else max_input }}))

documentation: |-
    A variable that holds an amplifier model. Put its id in the Model field of a precoder and of an Amplifier block, and the two stay alike.

    The parameters of Saleh, Rapp and the soft limiter are each one number, or a list with one for each antenna. For other models, write a list of ids in the Model field.

    Saturation: the largest output amplitude.
    Polynomial: f(x) = c1 x + c3 x |x|^2 + c5 x |x|^4 + ...
    Python function: maps a complex NumPy array to the amplifier's outputs.
    Max input: the largest input amplitude that a precoder may use. None leaves it to the model. A polynomial and a Python function need one.

file_format: 1
