package nn

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"
)

// Option changes a layer. One that the layer does not take is an error.
type Option struct {
	name string
	set  func(*settings)
}

type settings struct {
	noBias, transposed, causal            bool
	deviation                             *float64
	stride, padding, ignored              int
	epsilon, momentum, dropout, smoothing float64
	mask                                  *G.Node
}

// settle applies the options, each of which must be among those named.
func settle(opts []Option, takes ...string) settings {
	s := settings{stride: 1, ignored: -100, epsilon: 1e-5, momentum: 0.1}
	for _, opt := range opts {
		require(opt.set != nil, "an option is empty")
		require(slices.Contains(takes, opt.name), "it does not take %s", opt.name)
		opt.set(&s)
	}
	return s
}

func within(what string, value, least, most float64) float64 {
	require(value >= least && value <= most, "%s %v is not from %v to %v", what, value, least, most)
	return value
}

// WithoutBias leaves out the bias of Linear, LoRA, Conv2d or LayerNorm.
func WithoutBias() Option { return Option{"WithoutBias", func(s *settings) { s.noBias = true }} }

// WithTransposedWeight stores the weight of Linear or LoRA as inputs × outputs, as GPT-2 does.
func WithTransposedWeight() Option {
	return Option{"WithTransposedWeight", func(s *settings) { s.transposed = true }}
}

// WithNormalInit draws the weight of Linear, LoRA, Conv2d or Embedding from a normal distribution that
// has the given standard deviation, and starts any bias at 0.
func WithNormalInit(deviation float64) Option {
	return Option{"WithNormalInit", func(s *settings) { s.deviation = new(within("the deviation", deviation, 0, math.MaxFloat32)) }}
}

// WithStride sets how far the window of Conv2d or MaxPool2d moves.
func WithStride(stride int) Option {
	return Option{"WithStride", func(s *settings) { s.stride = int(within("the stride", float64(stride), 1, math.MaxInt32)) }}
}

// WithPadding widens each side of the images of Conv2d or MaxPool2d. The default is 0.
func WithPadding(pixels int) Option {
	return Option{"WithPadding", func(s *settings) { s.padding = int(within("the padding", float64(pixels), 0, math.MaxInt16)) }}
}

// WithEpsilon sets what a norm adds to the variance. The default is 1e-5.
func WithEpsilon(epsilon float64) Option {
	return Option{"WithEpsilon", func(s *settings) { s.epsilon = within("the epsilon", epsilon, 0, math.MaxFloat32) }}
}

// WithMomentum sets the weight of each batch in BatchNorm's running statistics. The default is 0.1.
func WithMomentum(momentum float64) Option {
	return Option{"WithMomentum", func(s *settings) { s.momentum = within("the momentum", momentum, 0, 1) }}
}

// WithCausalMask lets each position attend only to itself and to those before it.
func WithCausalMask() Option { return Option{"WithCausalMask", func(s *settings) { s.causal = true }} }

// WithPaddingMask hides keys from attention. The mask is batch × keys, of floats or integers, and is 0 at
// padding, as a tokenizer's attention mask is. A query that can see no key gets zeros. A nil mask hides nothing.
func WithPaddingMask(mask *G.Node) Option {
	return Option{"WithPaddingMask", func(s *settings) { s.mask = mask }}
}

// WithDropout drops attention weights with the given probability, in training mode.
func WithDropout(probability float64) Option {
	return Option{"WithDropout", func(s *settings) { s.dropout = within("the dropout probability", probability, 0, 1) }}
}

// WithIgnoredLabel sets the label that CrossEntropy leaves out. The default is -100.
func WithIgnoredLabel(label int) Option {
	return Option{"WithIgnoredLabel", func(s *settings) { s.ignored = label }}
}

// WithSmoothing has CrossEntropy spread the given part of each label over all the classes.
func WithSmoothing(part float64) Option {
	return Option{"WithSmoothing", func(s *settings) { s.smoothing = within("the smoothing", part, 0, 1) }}
}
