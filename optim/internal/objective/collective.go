package objective

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Ranks is the processes that train one model together; see optim.Ranks.
type Ranks interface {
	Rank() int
	Size() int
	Sum32(values []float32) error
	Sum64(values []float64) error
}

// collective sums over ranks, and spreads any rank's error to all of them.
type collective struct {
	Ranks
	device  kernels.Device
	staging kernels.Vec // on the host, with room for a flag
}

// sum adds up values, unless some rank has an error.
func (c *collective) sum(values []float64, own error) error {
	flagged := append(slices.Clip(values), 0)
	failed, err := sumFlagged(c.Sum64, flagged, own)
	copy(values, flagged)
	return c.outcome(failed, own, err)
}

func (c *collective) outcome(failed bool, own, err error) error {
	switch {
	case err != nil:
		return errors.Join(own, err)
	case failed:
		return c.spread(own)
	}
	return nil
}

// sumVec is sum for a vector on the device.
func (c *collective) sumVec(v kernels.Vec, own error) error {
	if c.staging.Len() <= v.Len() || c.staging.DType() != v.DType() {
		c.staging = numeric.Zeros(v.DType(), v.Len()+1)
	}
	c.device.Copy(c.staging.Slice(0, v.Len()), v)
	if own == nil {
		own = c.device.Err()
	}
	var failed bool
	var err error
	switch memory, _ := c.staging.Memory(); host := memory.(type) {
	case []float32:
		failed, err = sumFlagged(c.Sum32, host[:v.Len()+1], own)
	case []float64:
		failed, err = sumFlagged(c.Sum64, host[:v.Len()+1], own)
	}
	c.device.Copy(v, c.staging.Slice(0, v.Len()))
	return c.outcome(failed, own, err)
}

// sumFlagged uses the last element to learn whether any rank has an error.
func sumFlagged[T kernels.Float](sum func([]T) error, values []T, own error) (failed bool, err error) {
	flag := &values[len(values)-1]
	*flag = 0
	if own != nil {
		*flag = 1
	}
	err = sum(values)
	return *flag > 0, err
}

// Gather returns every rank's values, end to end.
func (c *collective) Gather(own error, values ...float64) ([]float64, error) {
	all := make([]float64, len(values)*c.Size())
	copy(all[len(values)*c.Rank():], values)
	return all, c.sum(all, own)
}

// causes is the errors that methods act on, so every rank must see them alike.
var causes = []error{hvp.ErrNotFinite, hvp.ErrNoLoss, hvp.ErrNotSquares}

// rankError is some rank's error, as every rank sees it.
type rankError struct {
	text  string
	cause error
}

func (e *rankError) Error() string { return e.text }
func (e *rankError) Unwrap() error { return e.cause }

// spread returns the error of the first rank that has one.
func (c *collective) spread(own error) error {
	kinds := make([]float64, c.Size())
	if own != nil {
		kinds[c.Rank()] = float64(2 + slices.IndexFunc(causes, func(cause error) bool { return errors.Is(own, cause) }))
	}
	if err := c.Sum64(kinds); err != nil {
		return errors.Join(own, err)
	}
	first, text := slices.IndexFunc(kinds, func(kind float64) bool { return kind > 0 }), make([]float32, 1000)
	for i := 0; first == c.Rank() && i < min(len(text), len(own.Error())); i++ {
		text[i] = float32(own.Error()[i])
	}
	if err := c.Sum32(text); err != nil {
		return errors.Join(own, err)
	}
	var message strings.Builder
	for i := 0; i < len(text) && text[i] > 0; i++ {
		message.WriteByte(byte(text[i]))
	}
	e := &rankError{text: fmt.Sprintf("on rank %d: %s", first, &message)}
	if kind := int(kinds[first]); kind > 1 {
		e.cause = causes[kind-2]
	} else if first == c.Rank() {
		e.cause = own
	}
	return e
}
