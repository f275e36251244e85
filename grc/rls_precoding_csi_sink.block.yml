id: rls_precoding_csi_sink
label: CSI Sink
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
-   id: path
    label: File
    dtype: file_save
    default: channels.npz
-   id: transpose
    label: Transpose
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if transpose else 'part' }

inputs:
-   domain: message
    id: csi

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ 1 <= users <= 1024 or rls_precoding.dialog_error("Users must be from 1 to 1024.") }
- ${ len(path) > 0 or rls_precoding.dialog_error("Choose a File.") }

templates:
    imports: from gnuradio import rls_precoding
    make: rls_precoding.csi_sink(${antennas}, ${users}, ${path}, transpose=${transpose})

documentation: |-
    Records channel state information (CSI), for a CSI Source, a channel block or `gr_rls_precoding calibrate`. An earlier file stays until the first channel arrives.

    Input csi: matrices or taps, as from a channel estimator.

    File: a name that ends in .npz keeps the taps, as the array `taps` of shape (n, L, Antennas, Users). A name such as channels.c64 keeps each channel's matrix at the carrier, as raw complex64, and the block warns if the channel is not flat. Recording ends at 128 MiB.
    Transpose: the messages have Users x Antennas, since the array sent the pilots and the estimator is at the users.

file_format: 1
