id: rls_precoding_csi_source
label: CSI Source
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
-   id: source
    label: Channels
    dtype: enum
    default: file
    options: [file, given]
    option_labels: [File, Given]
    hide: part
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
-   id: spacing
    label: Subcarrier spacing (Hz)
    dtype: real
    default: '0'
    hide: ${ ('none' if spacing else 'part') if source == 'file' else 'all' }
-   id: sample_rate
    label: Sample rate (Hz)
    dtype: real
    default: '0'
    hide: ${ 'part' if source == 'file' else 'all' }
-   id: channels
    label: H
    dtype: raw
    default: None
    hide: ${ 'none' if source == 'given' else 'all' }
-   id: index
    label: Channel index
    dtype: int
    default: '0'
-   id: coherence
    label: Coherence (vectors)
    dtype: int
    default: '0'
    hide: ${ 'none' if coherence else 'part' }

inputs:
-   label: x
    dtype: complex
    vlen: ${ antennas }
    hide: ${ coherence == 0 }

outputs:
-   domain: message
    id: csi

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ source != 'file' or len(file) > 0 or rls_precoding.dialog_error("Choose a File.") }
- ${ min(spacing, sample_rate) >= 0 or rls_precoding.dialog_error("Subcarrier spacing and Sample rate must not be negative.") }
- ${ spacing < 1 or sample_rate > 0 or rls_precoding.dialog_error("A Subcarrier spacing needs the Sample rate.") }
- ${ index >= 0 or rls_precoding.dialog_error("Channel index must not be negative.") }
- ${ coherence >= 0 or rls_precoding.dialog_error("Coherence must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.csi_source(
            ${antennas}, ${users},
        % if source == 'given':
            channels=${channels},
        % else:
            channels=${file}, variable=${variable} or None, axes=${axes} or None,
            spacing=${spacing} or None, sample_rate=${sample_rate} or None,
        % endif
            index=${index}, coherence=${coherence})
    callbacks:
    - set_index(${index})

documentation: |-
    Gives a precoder channel state information (CSI) that was measured beforehand: matrices for the flat precoders, and taps or subcarriers for the wideband ones. Measured channels are weak, so turn on Normalise H in the precoder.

    Input x: only with a coherence. Connect the precoder's output; its vectors are counted, not read.
    Output csi: connect it to the precoder.

    Channels: a file (.npy, .npz, .mat, CSV, Touchstone, raw complex64, or a CSI Sink's recording), or given as H: an array (Antennas, Users), (n, Antennas, Users) or (n, taps, Antennas, Users), or a core.FrequencyResponse.
    Variable: only if the file holds several arrays.
    Axes: only if the file is ambiguous; the error message then says what to enter. One letter for each axis: n channels, m antennas, k users, l delay taps, f subcarriers, p positions of a survey, c real and imaginary part. An index picks from an axis: nk[0,3]mf[38] takes two users on one subcarrier.
    Subcarrier spacing, Sample rate: for a file with subcarriers, of which the middle one lies on the carrier. A network analyser's file needs only the sample rate. Leave both at 0 otherwise.
    Channel index: the channel to send, or to begin with, counted from 0. It can change while running.
    Coherence: 0 sends one channel, which holds until the index changes. Otherwise the channels repeat in turn, each for exactly so many vectors.

file_format: 1
