id: rls_precoding_mimo_channel
label: MIMO Channel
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
-   id: source
    label: Matrices
    dtype: enum
    default: rayleigh
    options: [rayleigh, given, file]
    option_labels: [Rayleigh, Given, File]
    hide: part
-   id: channels
    label: H
    dtype: raw
    default: None
    hide: ${ 'none' if source == 'given' else 'all' }
-   id: file
    label: File
    dtype: file_open
    default: ''
    hide: ${ 'none' if source == 'file' else 'all' }
-   id: variable
    label: Variable
    dtype: string
    default: ''
    hide: ${ 'part' if source == 'file' else 'all' }
-   id: axes
    label: Axes
    dtype: string
    default: ''
    hide: ${ 'part' if source == 'file' else 'all' }
-   id: coherence
    label: Coherence (vectors)
    dtype: int
    default: '1000'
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
- ${ source != 'file' or len(file) > 0 or rls_precoding.dialog_error("Choose a File.") }
- ${ coherence >= 0 or rls_precoding.dialog_error("Coherence must not be negative.") }
- ${ noise_power >= 0 or rls_precoding.dialog_error("Noise power is linear, and must not be negative.") }
- ${ csi_error >= 0 or rls_precoding.dialog_error("CSI error is linear, and must not be negative.") }
- ${ seed >= 0 or rls_precoding.dialog_error("Seed must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.mimo_channel(
            ${antennas}, ${users}, uplink=${uplink},
        % if source == 'given':
            channels=${channels},
        % elif source == 'file':
            channels=${file}, variable=${variable} or None, axes=${axes} or None,
        % endif
            coherence=${coherence}, path_loss_db=${path_loss_db}, noise_power=${noise_power},
            csi_error=${csi_error}, delay=${delay}, frequency_offset=${frequency_offset},
            seed=${seed}, buffer_vectors=${buffer_vectors})
    callbacks:
    - set_noise_power(${noise_power})
    - set_csi_error(${csi_error})
    - set_frequency_offset(${frequency_offset})

documentation: |-
    A flat channel with block fading: y = H'w + z, where H' is the transpose of H (Antennas x Users). Two channels with one seed have the same fading and the same noise. The uplink is y = Hs + z through the same matrices.

    Input w: vectors of Antennas samples.
    Output y: vectors of Users samples.
    Output clean: y without the noise.
    Output csi: the channel state information (CSI): each H, ahead of its vectors and with their offset and length. Connect it to the precoder.

    Matrices: Rayleigh has CN(0, 1/Antennas) entries. Given ones, (Antennas, Users) or (n, Antennas, Users), and those of a file (.npy, .npz, .mat, CSV, raw complex64) repeat in turn.
    Variable, Axes: only if the file is ambiguous; the error message then says what to enter.
    Coherence: each H lasts so many vectors; 0 keeps the first for ever.
    Path loss: one value, or a list with one for each user.
    Noise power: linear, for each user.
    CSI error: the power of the error in the published H, relative to that of H; linear.
    Delay, Frequency offset: of each user's own radio, so the published CSI leaves them out. One value, or a list with one for each user. A delay between samples must be above 7. Tags are not delayed, and what is still on its way when the stream ends is lost. The offset is in cycles per sample: hertz over the sample rate.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
