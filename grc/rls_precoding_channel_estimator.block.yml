id: rls_precoding_channel_estimator
label: Channel Estimator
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
    default: '32'
-   id: method
    label: Method
    dtype: enum
    default: ls
    options: [ls, mmse]
    option_labels: [LS, MMSE]
-   id: noise_power
    label: Noise power
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'mmse' else 'all' }
-   id: channel_power
    label: Channel power
    dtype: raw
    default: None
    hide: ${ 'part' if method == 'mmse' else 'all' }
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
- ${ users <= pilot_length <= 65536 or rls_precoding.dialog_error("Pilot length must be from Users to 65536.") }
- ${ method == 'ls' or noise_power is not None or pilot_length > users or rls_precoding.dialog_error("MMSE needs a Noise power, or a Pilot length above Users.") }
- ${ calibration_source != 'file' or len(calibration_file) > 0 or rls_precoding.dialog_error("Choose a calibration File.") }
- ${ period == 0 or period >= pilot_length or rls_precoding.dialog_error("Period must be 0, or at least the Pilot length.") }
- ${ coherence >= 0 or rls_precoding.dialog_error("Coherence must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.channel_estimator(
            ${antennas}, ${users}, ${pilot_length}, method='${method}',
            noise_power=${noise_power}, channel_power=${channel_power},
            calibration=${ {'none': None, 'given': calibration, 'file': calibration_file}[calibration_source] },
            period=${period}, coherence=${coherence}, force=${force})
    callbacks:
    - set_noise_power(${noise_power})
    - set_channel_power(${channel_power})
    - "set_calibration(${ {'none': None, 'given': calibration, 'file': calibration_file}[calibration_source] })"

documentation: |-
    Estimates the downlink's H from the Uplink Pilot Source's pilots, as the array receives them in time-division duplex (TDD).

    A sequence in which no pilots stand out of the noise, or which they do not explain, is counted as invalid, and the last good H stays. A user who is silent is named, and keeps its last good column. To tell pilots from noise the block needs a Pilot length of at least Users + 2.

    Input y: vectors of Antennas samples.
    Output csi: H, Antennas x Users, once for each pilot sequence. Connect it to the precoder.

    Method: least squares (LS) errs by Noise power / Pilot length on each entry. Minimum mean squared error (MMSE) also scales a weak user's estimate down.
    Noise power, Channel power: linear, at one antenna; the second is one value, or a list with one for each user. None measures it from each sequence; for the noise, that needs a Pilot length above Users.
    Calibration: one complex factor for each antenna, downlink over uplink. `gr_rls_precoding calibrate` writes the file.
    Period: a sequence begins every so many vectors, and the rest are skipped. A radio's rx_time and rx_rate tags keep the count true after an overflow. With 0, sequences follow one another, and a new one begins at each rx_time.
    Coherence: 0 for a live radio, where the newest estimate wins. In a simulation, each estimate is scheduled for so many of the precoder's vectors, and every run is the same.
    Force: publish every estimate as it is, and only warn.

file_format: 1
