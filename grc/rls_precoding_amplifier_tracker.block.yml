id: rls_precoding_amplifier_tracker
label: Amplifier Tracker
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '64'
-   id: pa_source
    label: Start from
    dtype: enum
    default: default
    options: [default, model, file]
    option_labels: [The paper's Saleh, Model, File]
    hide: ${ 'part' if pa_source == 'default' else 'none' }
-   id: pa
    label: Model
    dtype: raw
    default: None
    hide: ${ 'none' if pa_source == 'model' else 'all' }
-   id: pa_file
    label: Model file
    dtype: file_open
    default: ''
    hide: ${ 'none' if pa_source == 'file' else 'all' }
-   id: receivers
    label: Receivers
    dtype: int
    default: '1'
-   id: samples
    label: Capture (samples)
    dtype: int
    default: '16384'
    hide: part
-   id: max_delay
    label: Max delay (samples)
    dtype: int
    default: '65536'
    hide: part
-   id: settle
    label: Settle (samples)
    dtype: int
    default: '16384'
    hide: ${ 'part' if receivers < antennas else 'all' }
-   id: interval
    label: Pause (s)
    dtype: real
    default: '0.5'
    hide: part
-   id: steady_path
    label: Feedback gain
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [May change, Steady]
    hide: part
-   id: save_file
    label: Save to
    dtype: file_save
    default: ''
    hide: ${ 'none' if save_file else 'part' }
-   id: wait
    label: During a fit
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Stream on (radio), Wait (simulation)]
    hide: part

inputs:
-   label: x
    dtype: complex
    vlen: ${ antennas }
-   label: feedback
    dtype: complex
    vlen: ${ receivers }

outputs:
-   domain: message
    id: pa
    optional: true
-   domain: message
    id: switch
    optional: true

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ pa_source != 'file' or len(pa_file) > 0 or rls_precoding.dialog_error("Choose a model file.") }
- ${ (receivers >= 1 and antennas % receivers == 0) or rls_precoding.dialog_error("Receivers must divide Antennas.") }
- ${ 4096 <= samples <= 131072 or rls_precoding.dialog_error("Capture must be from 4096 to 131072 samples.") }
- ${ min(max_delay, settle, interval) >= 0 or rls_precoding.dialog_error("Max delay, Settle and Pause must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.amplifier_tracker(
            ${antennas}, ${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] },
            receivers=${receivers}, samples=${samples}, max_delay=${max_delay}, settle=${settle},
            interval=${interval}, steady_path=${steady_path}, file=${save_file}, wait=${wait})
    callbacks:
    - "set_pa(${ {'default': None, 'model': pa, 'file': pa_file}[pa_source] })"

documentation: |-
    Learns each amplifier, with its memory, while it is on the air. It compares what was sent with an observation receiver's samples, and finds that path's delay, gain, frequency offset and DC offset itself. A new model is published only if it is better on fresh samples; a dead, clipped or unrelated feedback changes nothing. counters() tells how many captures had each outcome.

    Input x: what goes into the amplifiers, from the Wideband Precoder or the Predistorter.
    Input feedback: vectors of Receivers samples, at the rate of x. The transmitter never waits for it.
    Output pa: wire it to the pa port of the block that makes x.
    Output switch: the pair (antenna . p) asks for switch position p. A stock Selector takes it, and Message Pair to Var can drive a real switch. A switch that moves by itself must tag the feedback with the key antenna and the value p, and stay for Capture plus the larger of Settle and Max delay.

    Start from: the same model as the block that makes x. A rough one will do. If it has a Max input, no learned model reaches past it.
    Receivers: one for each antenna, or fewer behind a switch. In position p, receiver r sees antenna p + r * Antennas / Receivers.
    Capture: the samples for one fit. More average more noise away, and take longer.
    Max delay: how far the feedback may lag or lead x as both arrive here. It must cover the radio's buffers.
    Settle: the feedback that is skipped after the switch has moved.
    Pause: the rest after a capture that improved nothing.
    Feedback gain: if Steady, a change of up to 3 dB counts as the amplifier's and is made up for. Otherwise only the shape of the amplifier is followed.
    Save to: a model file that is rewritten whenever a model improves. Start from it next time.
    During a fit: a simulation without a Throttle would outrun the fits, so let it wait.

file_format: 1
