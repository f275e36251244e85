id: rls_precoding_file_sender
label: File Sender
category: '[RLS Precoding]'
flags: [python]

parameters:
-   id: files
    label: Files
    dtype: raw
    default: "['/usr/share/common-licenses/GPL-3', '/usr/share/common-licenses/Apache-2.0']"
-   id: packet_bytes
    label: Packet (bytes)
    dtype: int
    default: '200'
-   id: spare
    label: Spare packets
    dtype: int
    default: '8'
    hide: part
-   id: length_tag
    label: Length tag
    dtype: string
    default: packet_len
    hide: part
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part

outputs:
-   label: out
    dtype: byte
    vlen: ${ len(files) }

asserts:
- ${ isinstance(files, (list, tuple)) and len(files) > 0 or rls_precoding.dialog_error("Files must be a list with one path for each user, such as ['a.png', 'b.pdf'].") }
- ${ 18 <= packet_bytes <= 4000 or rls_precoding.dialog_error("Packet must be from 18 to 4000 bytes.") }
- ${ spare >= 0 or rls_precoding.dialog_error("Spare packets must not be negative.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.file_sender(
            ${files}, ${packet_bytes}, spare=${spare}, length_tag=${length_tag},
            buffer_vectors=${buffer_vectors})

documentation: |-
    Sends one file to each user, as tagged packets for a stock modem such as the OFDM Transmitter. A File Receiver behind each user's modem puts its file together again.

    Files may have any length up to 1 GiB. A precoder needs equally long streams, so a shorter file repeats until the longest has ended. Packets are whitened, so a file of zeros is as easy to send as any other.

    Output: vectors of one byte for each user. Vector to Streams splits them, and copies the length tags.

    Files: a list with one path for each user.
    Packet: its length, of which 17 bytes are a header and a checksum.
    Spare packets: each file starts again for so many more. They make up for those that are lost while a receiver locks and while the stream ends. On a poor link, make it several times the file's length.
    Length tag: its key, which the modem must expect.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
