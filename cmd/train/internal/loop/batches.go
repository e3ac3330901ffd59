package loop

import "math/rand/v2"

// batches deals out the training rows, each once an epoch.
type batches struct {
	rows, size int
	seed       uint64
	order      []int
	ordered    int // the epoch that order is for
}

func newBatches(rows, size int, seed uint64) *batches {
	if size == 0 || size > rows {
		size = rows
	}
	return &batches{rows: rows, size: size, seed: seed}
}

// perEpoch returns the steps in an epoch. The last may have fewer rows.
func (b *batches) perEpoch() int { return (b.rows + b.size - 1) / b.size }

// epoch returns the epoch of a step. Both count from 1.
func (b *batches) epoch(step int) int { return (step-1)/b.perEpoch() + 1 }

// at returns a step's rows, or nil for all of them. They depend only on the seed
// and the step.
func (b *batches) at(step int) []int {
	if b.size == b.rows {
		return nil
	}
	if epoch := b.epoch(step); epoch != b.ordered {
		b.order, b.ordered = rand.New(rand.NewPCG(b.seed, uint64(epoch))).Perm(b.rows), epoch
	}
	from := (step - 1) % b.perEpoch() * b.size
	return b.order[from:min(from+b.size, b.rows)]
}

// count returns the number of a step's rows.
func (b *batches) count(step int) int { return min(b.size, b.rows-(step-1)%b.perEpoch()*b.size) }
