package feed

import "math/rand/v2"

// Batches deals out the training rows, each once an epoch.
type Batches struct {
	Rows, Size int
	seed       uint64
	order      []int
	ordered    int // the epoch that order is for
}

// NewBatches takes a size of 0 for all the rows.
func NewBatches(rows, size int, seed uint64) *Batches {
	if size == 0 || size > rows {
		size = rows
	}
	return &Batches{Rows: rows, Size: size, seed: seed}
}

// PerEpoch returns the steps in an epoch. The last may have fewer rows.
func (b *Batches) PerEpoch() int { return (b.Rows + b.Size - 1) / b.Size }

// Epoch returns the epoch of a step. Both count from 1.
func (b *Batches) Epoch(step int) int { return (step-1)/b.PerEpoch() + 1 }

// At returns a step's rows, or nil for all of them. They depend only on the seed
// and the step.
func (b *Batches) At(step int) []int {
	if b.Size == b.Rows {
		return nil
	}
	if epoch := b.Epoch(step); epoch != b.ordered {
		b.order, b.ordered = rand.New(rand.NewPCG(b.seed, uint64(epoch))).Perm(b.Rows), epoch
	}
	from := (step - 1) % b.PerEpoch() * b.Size
	return b.order[from:min(from+b.Size, b.Rows)]
}

// Count returns the number of a step's rows.
func (b *Batches) Count(step int) int { return min(b.Size, b.Rows-(step-1)%b.PerEpoch()*b.Size) }
