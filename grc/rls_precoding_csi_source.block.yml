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
    label: Matrices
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
-   id: channels
    label: H
    dtype: raw
    default: None
    hide: ${ 'none' if source == 'given' else 'all' }
-   id: index
    label: Matrix index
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
- ${ 1 <= antennas <= 16384 }
- ${ 1 <= users <= 1024 }
- ${ source != 'file' or len(file) > 0 }
- ${ index >= 0 }
- ${ coherence >= 0 }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.csi_source(
            ${antennas}, ${users},
        % if source == 'given':
            channels=${channels},
        % else:
            channels=${file}, variable=${variable} or None, axes=${axes} or None,
        % endif
            index=${index}, coherence=${coherence})
    callbacks:
    - set_index(${index})

documentation: |-
    Gives a precoder channel matrices that were measured beforehand. Measured channels are weak, so turn on Normalize in the precoder.

    Input x: only with a coherence. Connect the precoder's output; its vectors are counted, not read.
    Output csi: connect it to the precoder.

    Matrices: a file (.npy, .npz, .mat, CSV, raw complex64), or an array (Antennas, Users) or (n, Antennas, Users).
    Variable, Axes: only if the file is ambiguous; the error message then says what to enter.
    Matrix index: the matrix to send, or to begin with, counted from 0. It can change while running.
    Coherence: 0 sends one matrix, which holds until the index changes. Otherwise the matrices repeat in turn, each for exactly so many vectors.

file_format: 1
