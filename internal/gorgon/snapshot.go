package gorgon

import "gorgonia.org/tensor"

// Snapshot is a copy of some BatchNorms' running statistics.
type Snapshot struct {
	Norms  []BatchNorm
	Values []float64 // each one's means, and then its variances
}

// Take makes the copy.
func (s *Snapshot) Take() {
	s.Values = s.Values[:0]
	for _, norm := range s.Norms {
		for _, t := range norm.Running() {
			for c := range t.Size() {
				if t.Dtype() == tensor.Float32 {
					s.Values = append(s.Values, float64(t.GetF32(c)))
				} else {
					s.Values = append(s.Values, t.GetF64(c))
				}
			}
		}
	}
}

// Restore puts the statistics back, as far as there is a copy.
func (s *Snapshot) Restore() { s.restore(func(BatchNorm) bool { return true }) }

// RestoreReset puts back only those that are as SetTraining(true) and a new machine leave them.
func (s *Snapshot) RestoreReset() {
	s.restore(func(b BatchNorm) bool { return allAre(0, b.Running()[0]) && allAre(1, b.Running()[1]) })
}

func (s *Snapshot) restore(wanted func(BatchNorm) bool) {
	rest := s.Values
	for _, norm := range s.Norms {
		running := norm.Running()
		n := 2 * running[0].Size()
		if n > len(rest) {
			return
		}
		if wanted(norm) {
			running[0].Zero() // an infinity would survive a weight of 0
			running[1].Zero()
			norm.Mix(rest[:n], 1)
		}
		rest = rest[n:]
	}
}
