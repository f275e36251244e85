id: rls_precoding_dac_guard
label: DAC Guard
category: '[RLS Precoding]'
flags: [show_id, python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '64'
-   id: gain
    label: Gain
    dtype: raw
    default: '1.0'
-   id: full_scale
    label: Full scale
    dtype: real
    default: '1.0'
-   id: oversampling
    label: Oversampling
    dtype: int
    default: '4'
    hide: part
-   id: buffer_vectors
    label: Buffer (vectors)
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: x
    dtype: complex
    vlen: ${ antennas }

outputs:
-   label: out
    dtype: complex
    vlen: ${ antennas }

asserts:
- ${ 1 <= antennas <= 16384 or rls_precoding.dialog_error("Antennas must be from 1 to 16384.") }
- ${ full_scale > 0 or rls_precoding.dialog_error("Full scale must be above 0.") }
- ${ 1 <= oversampling <= 16 or rls_precoding.dialog_error("Oversampling must be from 1 to 16.") }
- ${ buffer_vectors >= 0 or rls_precoding.dialog_error("Buffer must not be negative.") }

templates:
    imports: from gnuradio import rls_precoding
    make: |-
        rls_precoding.dac_guard(
            ${antennas}, gain=${gain}, full_scale=${full_scale}, oversampling=${oversampling},
            buffer_vectors=${buffer_vectors})
    callbacks:
    - set_gain(${gain})
    - set_full_scale(${full_scale})

documentation: |-
    Scales the precoder's output to a radio's units and keeps its magnitude within the DAC's full scale. Follow it with Vector to Streams for a radio that takes one stream for each antenna.

    Input x, output: vectors of Antennas samples. A vector with NaN or infinity leaves as zeros.

    A sample past full scale keeps its phase, but has lost its predistortion. The block warns once; lower the precoder's peak power then.

    A radio interpolates, and between the samples the signal can be higher than on them. The block warns once if it passes full scale there by more than 1%, and changes nothing. In Python, peak is the largest sample so far, true_peak the largest value of the interpolated output, and overshoots the number of times that it passed full scale.

    Gain: DAC units for each unit of the amplifier model's input; 1 if the model was fitted to this radio's own samples. One number, or a list with one for each antenna; it may be complex.
    Full scale: 1 for UHD and Soapy.
    Oversampling: the block looks for peaks at so many times the sample rate. 1 turns that off, for a simulation without an interpolator, and is faster.
    Buffer: the size of the output buffer. 0 gives the full rate; less gives less latency.

file_format: 1
