package hvp

import (
	"errors"
	"fmt"
	"log"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// Option configures a [Program] or an [Evaluator].
type Option func(*config) error

type config struct {
	device  kernels.Device
	batch   G.Nodes
	chunk   int
	outputs G.Nodes
	warning func(string)
}

func configure(opts []Option) (config, error) {
	c := config{warning: func(text string) { log.Print(text) }}
	err := c.apply(opts)
	if c.device == nil {
		c.device = cpu.New(0)
	}
	return c, err
}

func (c *config) apply(opts []Option) error {
	for _, opt := range opts {
		if opt == nil {
			return errors.New("an option is nil")
		}
		if err := opt(c); err != nil {
			return err
		}
	}
	return nil
}

// WithDevice runs on d. The default is the CPU, on all cores.
func WithDevice(d kernels.Device) Option {
	return func(c *config) error {
		if d == nil {
			return errors.New("WithDevice: the device is nil")
		}
		c.device = d
		return nil
	}
}

// WithBatch marks the inputs whose first axis runs over the rows of the batch,
// such as the images and the labels. A program can then run on some of the rows.
// Sums over those rows are scaled up, so the result estimates the one on all
// rows whether the cost is a mean or a sum.
func WithBatch(inputs ...*G.Node) Option {
	return func(c *config) error {
		if len(inputs) == 0 {
			return errors.New("WithBatch: no inputs given")
		}
		c.batch = append(c.batch, inputs...)
		return nil
	}
}

// WithChunk bounds memory by working on at most the given number of rows at a
// time. It needs [WithBatch]. When there is more than one chunk, each call of
// [Program.Product] computes the activations again.
func WithChunk(rows int) Option {
	return func(c *config) error {
		if rows < 1 {
			return fmt.Errorf("WithChunk: %d rows is not positive", rows)
		}
		c.chunk = rows
		return nil
	}
}

// WithOutputs names the model's outputs, where [GaussNewton] splits the cost
// into a model and a loss. Without it the loss is everything from the cost down
// to the first convex function on each path: a square, power, exponential,
// logarithm, softplus or log-softmax.
func WithOutputs(outputs ...*G.Node) Option {
	return func(c *config) error {
		c.outputs = append(c.outputs, outputs...)
		return nil
	}
}

// WithWarnings sends warnings to f, and not to the standard logger. There is one
// for each node whose value gorgonia's own machines get wrong, and for a softmax that
// gorgonia may have turned into a log-softmax.
func WithWarnings(f func(text string)) Option {
	return func(c *config) error {
		if f == nil {
			return errors.New("WithWarnings: the function is nil")
		}
		c.warning = f
		return nil
	}
}
