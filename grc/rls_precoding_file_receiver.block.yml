id: rls_precoding_file_receiver
label: File Receiver
category: '[RLS Precoding]'
flags: [show_id, python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: received.bin
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
-   id: summary
    label: Print a summary
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   label: in
    dtype: byte

outputs:
-   label: percent
    dtype: float
    optional: true

asserts:
- ${ len(path) > 0 or rls_precoding.dialog_error("Choose a File to write.") }

templates:
    imports: from gnuradio import rls_precoding
    make: rls_precoding.file_receiver(${path}, length_tag=${length_tag}, summary=${summary})

documentation: |-
    Puts one user's file together from the packets of a File Sender. They may come in any order and more than once; damaged ones are dropped.

    The file is written as soon as it is whole, and never otherwise. If packets are missing when the flowgraph ends, the block says so, and writes what it has under the same name plus ".partial".

    Input: tagged packets of bytes, from a stock receiver such as the OFDM Receiver.
    Output percent: how much of the file has arrived, for a QT GUI Number Sink.

    Length tag: its key, as the modem sets it.
    Print a summary: one line on the console when the flowgraph ends.

file_format: 1
