id: rls_precoding_multipath_channel
label: Multipath Channel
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
-   id: uplink
    label: Direction
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Downlink, Uplink]
    hide: ${ 'none' if uplink == 'True' else 'part' }
-   id: profile
    label: Profile
    dtype: enum
    default: exponential
    options: [exponential, tdl-a, tdl-b, tdl-c, given, file]
    option_labels: [Exponential, TDL-A, TDL-B, TDL-C, Given taps, File]
-   id: delay_spread
    label: Delay spread (samples)
    dtype: real
    default: '4.6'
    hide: ${ 'all' if profile in ('given', 'file') else 'none' }
-   id: length
    label: Number of taps
    dtype: int
    default: '0'
    hide: ${ 'part' if profile == 'exponential' else 'all' }
-   id: correlation
    label: Antenna correlation
    dtype: complex
    default: '0'
    hide: ${ 'all' if profile in ('given', 'file') else 'none' if correlation else 'part' }
-   id: taps
    label: Taps
    dtype: raw
    default: rls_precoding.core.random_taps(64, 16)
    hide: ${ 'none' if profile == 'given' else 'all' }
-   id: file
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if profile == 'file' else 'all' }
-   id: variable
    label: Variable
    dtype: string
    default: ''
    hide: ${ 'part' if profile == 'file' else 'all' }
-   id: axes
    label: Axes
    dtype: string
    default: ''
    hide: ${ 'part' if profile == 'file' else 'all' }
-   id: spacing
    label: Subcarrier spacing (Hz)
    dtype: real
    default: '0'
    hide: ${ ('none' if spacing else 'part') if profile == 'file' else 'all' }
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'part' if profile == 'file' else 'all' }
-   id: coherence
    label: Coherence (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if coherence else 'part' }
-   id: path_loss_db
    label: Path loss (dB)
    dtype: raw
    default: '0.0'
    hide: part
-   id: noise_power
    label: Noise power
    dtype: real
    default: '0.0'
-   id: csi_error
    label: CSI error
    dtype: real
    default: '0.0'
    hide: ${ 'none' if csi_error else 'part' }
-   id: delay
    label: Delay (samples)
    dtype: raw
    default: '0'
    hide: ${ 'part' if str(delay) == '0' else 'none' }
-   id: frequency_offset
    label: Frequency offset
    dtype: raw
    default: '0'
    hide: ${ 'part' if str(frequency_offset) == '0' else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: w
    dtype: complex
    vlen: ${ users if uplink == 'True' else antennas }

outputs:
-   label: y
    dtype: complex
    vlen: ${ antennas if uplink == 'True' else users }
-   label: clean
    dtype: complex
    vlen: ${ antennas if uplink == 'True' else users }
    optional: true
-   domain: message
    id: csi
    optional: true

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ profile != 'file' or len(file) > 0 or rls_precoding.dialog_error("Choose a File.") }
- ${ spacing < 1 or sample_rate > 0 or rls_precoding.dialog_error("A Subcarrier spacing needs the Sample rate.") }
- ${ delay_spread >= 0 or rls_precoding.dialog_error("Delay spread must not be negative.") }
- ${ length >= 0 or rls_precoding.dialog_error("Number of taps must not be negative.") }
- ${ abs(correlation) <= 1 or rls_precoding.dialog_error("Antenna correlation must have a magnitude of at most 1.") }
- ${ coherence >= 0 or rls_precoding.dialog_error("Coherence must not be negative.") }
- ${ noise_power >= 0 or rls_precoding.dialog_error("Noise power is linear, and must not be negative.") }
- ${ csi_error >= 0 or rls_precoding.dialog_error("CSI error is linear, and must not be negative.") }
- ${ seed >= 0 or rls_precoding.dialog_error("Seed must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.multipath_channel(
            ${antennas}, ${users}, uplink=${uplink},
        % if profile == 'given':
            taps=${taps},
        % elif profile == 'file':
            taps=${file}, variable=${variable} or None, axes=${axes} or None,
            spacing=${spacing} or None, sample_rate=${sample_rate} or None,
        % else:
            profile='${profile}', delay_spread=${delay_spread}, correlation=${correlation},
        % endif
        % if profile == 'exponential':
            length=${length} or None,
        % endif
            coherence=${coherence}, path_loss_db=${path_loss_db}, noise_power=${noise_power},
            csi_error=${csi_error}, delay=${delay}, frequency_offset=${frequency_offset},
            seed=${seed}, buffer_vectors=${buffer_vectors})
    callbacks:
    - set_noise_power(${noise_power})
    - set_csi_error(${csi_error})
    - set_frequency_offset(${frequency_offset})

documentation: |-
    A channel with echoes: y[n] is the sum over l of w[n - l] times taps[l], plus noise. Each tap is a matrix of Antennas x Users. Two channels with one seed have the same fading and the same noise. The uplink goes the other way through the same taps.

    Input w: vectors of Antennas samples.
    Output y: vectors of Users samples.
    Output clean: y without the noise.
    Output csi: the channel state information (CSI): each set of taps, ahead of its vectors and with their offset and length. Connect it to the Wideband Precoder.

    Profile: the random ones fade as Rayleigh, with a mean power gain of 1/Antennas from each antenna to each user. TDL-A, -B and -C are the tapped delay lines of 3GPP TR 38.901; their first path is at tap 7, and they are true up to 0.4 cycles per sample. Given taps, (L, Antennas, Users) or (n, L, Antennas, Users), and those of a file repeat in turn.
    Delay spread: seconds times the sample rate. For a TDL it is the RMS delay spread; the exponential profile falls to 1/e in this time.
    Number of taps: 0 ends the exponential profile 30 dB down.
    Antenna correlation: between neighbours, and its d-th power between antennas d apart. It may be complex.
    Variable, Axes: only if the file is ambiguous; the error message then says what to enter.
    Subcarrier spacing, Sample rate: for a file with subcarriers, as in the CSI Source. The block turns their response into taps, which adds a delay.
    Coherence: each set of taps lasts so many vectors; 0 keeps the first for ever.
    Path loss: one value, or a list with one for each user.
    Noise power: linear, for each user.
    CSI error: the power of the error in each published tap, relative to that tap's; linear.
    Delay, Frequency offset: of each user's own radio, so the published CSI leaves them out. One value, or a list with one for each user. A delay between samples must be above 7. Tags are not delayed, and what is still on its way when the stream ends is lost. The offset is in cycles per sample: hertz over the sample rate.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
