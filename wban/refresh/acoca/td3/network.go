package td3

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// lastLayerScale keeps a new network's outputs near zero, so that a new actor starts mid-range.
const lastLayerScale = 0.01

// network is a perceptron with ReLU between its layers and a linear output.
type network struct {
	// weights has, for each unit of each layer in turn, a weight for every input and then the bias.
	weights []float64
	// values has each layer's outputs from the last forward pass, with the input first. slopes has the loss's
	// derivative with respect to each of those values, from the last backward pass.
	values, slopes [][]float64
}

func newNetwork(random *rand.Rand, sizes ...int) *network {
	n := &network{}
	for layer, size := range sizes {
		n.values, n.slopes = append(n.values, make([]float64, size)), append(n.slopes, make([]float64, size))
		if layer == 0 {
			continue
		}
		bound := 1 / math.Sqrt(float64(sizes[layer-1]))
		if layer == len(sizes)-1 {
			bound *= lastLayerScale
		}
		for range size * (sizes[layer-1] + 1) {
			n.weights = append(n.weights, bound*(2*random.Float64()-1))
		}
	}
	return n
}

// forward returns the output for an input that is the concatenation of parts. It is valid until the next call.
func (n *network) forward(parts ...[]float64) []float64 {
	at := 0
	for _, part := range parts {
		at += copy(n.values[0][at:], part)
	}
	weights, last := n.weights, len(n.values)-1
	for layer := 1; layer <= last; layer++ {
		in, out := n.values[layer-1], n.values[layer]
		for unit := range out {
			out[unit] = floats.Dot(weights[:len(in)], in) + weights[len(in)]
			if layer < last {
				out[unit] = max(out[unit], 0)
			}
			weights = weights[len(in)+1:]
		}
	}
	return n.values[last]
}

// backward takes the loss's derivative with respect to each output of the last forward pass, and returns the
// derivative with respect to each input. Unless gradient is nil, it also adds the derivative with respect to each
// weight to gradient.
func (n *network) backward(gradient []float64, slope ...float64) []float64 {
	end, last := len(n.weights), len(n.values)-1
	copy(n.slopes[last], slope)
	for layer := last; layer > 0; layer-- {
		in, inSlope := n.values[layer-1], n.slopes[layer-1]
		clear(inSlope)
		for unit, slope := range slices.Backward(n.slopes[layer]) {
			start, bias := end-len(in)-1, end-1
			end = start
			if layer < last && n.values[layer][unit] == 0 {
				continue
			}
			floats.AddScaled(inSlope, slope, n.weights[start:bias])
			if gradient != nil {
				floats.AddScaled(gradient[start:bias], slope, in)
				gradient[bias] += slope
			}
		}
	}
	return n.slopes[0]
}

// trainee is a network that is trained by Adam (Kingma and Ba, 2015), with the target network that slowly follows
// it.
type trainee struct {
	*network
	target *network

	rate                   float64
	steps                  float64
	gradient, mean, square []float64
}

func newTrainee(random *rand.Rand, rate float64, sizes ...int) *trainee {
	trained, target := newNetwork(random, sizes...), newNetwork(random, sizes...)
	count := copy(target.weights, trained.weights)
	return &trainee{
		network: trained, target: target, rate: rate,
		gradient: make([]float64, count), mean: make([]float64, count), square: make([]float64, count),
	}
}

// descend takes one step against the gathered gradient, and clears it.
func (t *trainee) descend() {
	const meanKept, squareKept, epsilon = 0.9, 0.999, 1e-8
	t.steps++
	meanBias, squareBias := 1-math.Pow(meanKept, t.steps), 1-math.Pow(squareKept, t.steps)
	for i, g := range t.gradient {
		t.mean[i] = meanKept*t.mean[i] + (1-meanKept)*g
		t.square[i] = squareKept*t.square[i] + (1-squareKept)*g*g
		t.weights[i] -= t.rate * t.mean[i] / meanBias / (math.Sqrt(t.square[i]/squareBias) + epsilon)
	}
	clear(t.gradient)
}

// follow moves the target a share of the way to the network.
func (t *trainee) follow(share float64) {
	floats.Scale(1-share, t.target.weights)
	floats.AddScaled(t.target.weights, share, t.weights)
}
