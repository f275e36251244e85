id: rls_precoding_rss_probe
label: RSS Probe
category: '[RLS Precoding]'
flags: [show_id, python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: '16'
-   id: rho
    label: Rho without tags
    dtype: real
    default: '1.0'
    hide: part
-   id: window
    label: Window (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if window else 'part' }
-   id: summary
    label: Print a summary
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   label: y
    dtype: complex
    vlen: ${ users }
-   label: s
    dtype: complex
    vlen: ${ users }

outputs:
-   label: rss_db
    dtype: float
    optional: true
-   domain: message
    id: rss
    optional: true

asserts:
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ rho >= 0 or rls_precoding.dialog_error("Rho must not be negative.") }
- ${ window >= 0 or rls_precoding.dialog_error("Window must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.rss_probe(${users}, rho=${rho}, window=${window}, summary=${summary})
    callbacks:
    - set_rho(${rho})

documentation: |-
    The paper's average residual sum of squares (RSS), |y - sqrt(rho) s|^2 / Users: an error power, not a signal strength. It takes rho and the scale of a normalised H from the precoder's tags, so it stays right when they change with H.

    Input y: what the users receive; the channel's clean output for the paper's measure.
    Input s: the symbols that were sent.
    Output rss_db: the RSS in dB for a QT GUI Number Sink, 20 times per second and once more at the end.
    Output rss: a PDU with the keys rss, rss_db and vectors, and each user's mean squared error as its vector.

    Window: the mean covers the last so many vectors, with one message for each window; 0 is the whole run so far.
    Print a summary: one line on the console when the flowgraph ends.

file_format: 1
