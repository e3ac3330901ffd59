package method

// work is what a problem has counted: the run's propagations, and the step's products and values.
type work struct {
	propagations     int64
	products, values int
}

// Work returns the propagations in one pass over rows.
func (p *Problem) Work(rows []int) int {
	if rows == nil {
		return max(1, p.objective.Rows())
	}
	return len(rows)
}

// Uncounted does work again that the run has already counted. A checkpoint leaves out whatever
// can be computed, and a resumed run must report the same work as an unbroken one.
func (p *Problem) Uncounted(do func() error) error {
	counted := p.work
	err := do()
	p.work = counted
	return err
}

// Recall is for work whose results the last step has left. It is done only if they were lost with
// a checkpoint.
func (p *Problem) Recall(do func() error) error {
	if !p.Past.Restored {
		return nil
	}
	return p.Uncounted(do)
}
