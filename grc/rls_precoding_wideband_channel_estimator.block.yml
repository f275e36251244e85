id: rls_precoding_wideband_channel_estimator
label: Wideband Channel Estimator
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
-   id: pilot_length
    label: Pilot length
    dtype: int
    default: '2048'
-   id: bandwidth
    label: Bandwidth
    dtype: real
    default: '0.3255'
-   id: prefix
    label: Prefix (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if prefix else 'part' }
-   id: taps
    label: Number of taps
    dtype: int
    default: '32'
-   id: delay
    label: Delay (samples)
    dtype: raw
    default: '0'
    hide: ${ 'part' if str(delay) == '0' else 'none' }
-   id: output
    label: Output
    dtype: enum
    default: taps
    options: [taps, response]
    option_labels: [Taps, Frequency response]
    hide: part
-   id: calibration_source
    label: Calibration
    dtype: enum
    default: none
    options: [none, given, file]
    option_labels: [None, Given, File]
    hide: ${ 'part' if calibration_source == 'none' else 'none' }
-   id: calibration
    label: Factors
    dtype: raw
    default: None
    hide: ${ 'none' if calibration_source == 'given' else 'all' }
-   id: calibration_file
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if calibration_source == 'file' else 'all' }
-   id: period
    label: Period (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if period else 'part' }
-   id: coherence
    label: Coherence (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if coherence else 'part' }
-   id: force
    label: Force
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if force else 'part' }

inputs:
-   label: y
    dtype: complex
    vlen: ${ antennas }

outputs:
-   domain: message
    id: csi
    optional: true

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ 0 < bandwidth <= 1 or rls_precoding.dialog_error("Bandwidth is the channel's width over the sample rate, above 0 and at most 1.") }
- ${ 0 <= prefix <= pilot_length or rls_precoding.dialog_error("Prefix must be from 0 to the Pilot length.") }
- ${ 1 <= taps <= 1024 or rls_precoding.dialog_error("Number of taps must be from 1 to 1024.") }
- ${ (users + 1) * taps <= pilot_length <= 65536 or rls_precoding.dialog_error("Pilot length must be from (Users + 1) x Number of taps to 65536.") }
- ${ calibration_source != 'file' or len(calibration_file) > 0 or rls_precoding.dialog_error("Choose a calibration File.") }
- ${ period == 0 or period >= prefix + pilot_length or rls_precoding.dialog_error("Period must be 0, or at least Prefix + Pilot length.") }
- ${ coherence >= 0 or rls_precoding.dialog_error("Coherence must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.wideband_channel_estimator(
            ${antennas}, ${users}, ${pilot_length}, bandwidth=${bandwidth}, prefix=${prefix},
            taps=${taps}, delay=${delay}, output='${output}',
            calibration=${ {'none': None, 'given': calibration, 'file': calibration_file}[calibration_source] },
            period=${period}, coherence=${coherence}, force=${force})
    callbacks:
    - "set_calibration(${ {'none': None, 'given': calibration, 'file': calibration_file}[calibration_source] })"

documentation: |-
    Estimates the downlink's multipath channel from the Wideband Pilot Source's pilots, as the array receives them in time-division duplex (TDD). The estimate has the least mean squared error for taps of equal power, and holds within the Bandwidth only.

    A sequence in which no pilots stand out of the noise, or whose echoes fall outside the taps, is counted as invalid, and the last good channel stays. A user who is silent is named, and keeps its last good channel.

    Input y: vectors of Antennas samples.
    Output csi: the taps or the response, once for each pilot sequence. Connect it to the Wideband Precoder or a CSI Sink.

    Pilot length, Bandwidth, Prefix: those of the pilots. The error is about the noise power x (Bandwidth x Number of taps + 1) / Pilot length.
    Number of taps: enough for all echoes of all users. More only adds noise.
    Delay: the samples that pass before the first tap, as in a radio's filters. 'auto', in quotes, puts the strongest echo of the first good sequence a quarter of the way into the taps.
    Calibration: one complex factor for each antenna, downlink over uplink, or the file of `gr_rls_precoding calibrate --bandwidth`, which also holds the skew and the ripple of the chains.
    Period: a sequence begins every so many vectors, and the rest are skipped. A radio's rx_time and rx_rate tags keep the count true after an overflow. With 0, sequences follow one another, and a new one begins at each rx_time.
    Coherence: 0 for a live radio, where the newest estimate wins. In a simulation, each estimate is scheduled for so many of the precoder's vectors, and every run is the same.
    Force: publish every estimate as it is, and only warn.

file_format: 1
