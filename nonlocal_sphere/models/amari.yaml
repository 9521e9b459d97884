# A neural field: firing above the threshold h excites nearby and inhibits further off.
equations:
  u: -u + K(1/(1 + exp(-beta*(u - h))))
operators:
  K:
    kernel: (exp(-(r/width)^2) - inhibition/4*exp(-(r/(2*width))^2))/(pi*width^2)
    delta: 2
    form: convolution
    normalize: false
parameters: {beta: 20, h: 0.05, width: 0.1, inhibition: 1}
