// Package waves sorts a sequence of tasks into waves. A wave is some chains of tasks, and no chain
// depends on another, so they can run at once. Running the waves in order then has the effect of the
// sequence. Only small tasks are chained, since a chain's tasks run one after another.
package waves

import "slices"

// mostMerged is the most chains that one task may join into one.
const mostMerged = 3

// Memory is an allocation, which remembers how the present tasks use it.
type Memory struct{ uses []use }

// use is the last waves that read and wrote some bytes, counted from 1.
type use struct{ from, to, read, written int }

// Access is a task's reading, or writing, of the bytes From to To - 1.
type Access struct {
	Memory   *Memory
	From, To int
	Write    bool
}

// Chain is tasks, by their places in the sequence.
type Chain struct {
	Tasks    []int
	weight   int      // 0 if it cannot grow
	accesses []Access // of all its tasks
}

// Schedule is the tasks so far.
type Schedule struct {
	// Heaviest limits the sum of the weights in a chain.
	Heaviest int

	waves    [][]Chain
	used     []*Memory
	numbers  []int    // 0, 1, 2 and so on, for chains of one task to point into
	accesses []Access // likewise
}

// Place takes in the next task. Its weight is 0 if it is too large for a chain.
func (s *Schedule) Place(accesses []Access, weight int) {
	number, first := len(s.numbers), len(s.accesses)
	s.numbers, s.accesses = append(s.numbers, number), append(s.accesses, accesses...)
	chain := Chain{Tasks: slices.Clip(s.numbers[number:]), weight: weight, accesses: slices.Clip(s.accesses[first:])}
	wave := 0
	for _, a := range accesses {
		wave = max(wave, a.earliest())
	}
	if wave > 0 && s.extend(wave-1, chain) {
		s.record(accesses, wave-1)
		return
	}
	if wave == len(s.waves) {
		s.waves = append(s.waves, nil)
	}
	s.waves[wave] = append(s.waves[wave], chain)
	s.record(accesses, wave)
}

// extend puts next after the chains of a wave that it depends on, and reports whether it could.
func (s *Schedule) extend(wave int, next Chain) bool {
	if next.weight == 0 {
		return false
	}
	var joined Chain
	merged := 0
	for _, c := range s.waves[wave] {
		if !c.conflicts(next) {
			continue
		}
		merged++
		if c.weight == 0 || merged > mostMerged {
			return false
		}
		joined = joined.then(c)
	}
	joined = joined.then(next)
	if joined.weight > s.Heaviest {
		return false
	}
	s.waves[wave] = append(slices.DeleteFunc(s.waves[wave], next.conflicts), joined)
	return true
}

func (c Chain) then(next Chain) Chain {
	return Chain{Tasks: append(c.Tasks, next.Tasks...), weight: c.weight + next.weight, accesses: append(c.accesses, next.accesses...)}
}

func (c Chain) conflicts(other Chain) bool {
	for _, a := range c.accesses {
		for _, b := range other.accesses {
			if a.Memory == b.Memory && a.From < b.To && b.From < a.To && (a.Write || b.Write) {
				return true
			}
		}
	}
	return false
}

func (s *Schedule) record(accesses []Access, wave int) {
	for _, a := range accesses {
		if len(a.Memory.uses) == 0 {
			s.used = append(s.used, a.Memory)
		}
		u := a.use()
		if a.Write {
			u.written = wave + 1
		} else {
			u.read = max(u.read, wave+1)
		}
	}
}

// Waves returns the schedule, which is valid until Reset.
func (s *Schedule) Waves() [][]Chain { return s.waves }

// Reset forgets the tasks.
func (s *Schedule) Reset() {
	for _, m := range s.used {
		m.uses = m.uses[:0]
	}
	s.waves, s.used, s.numbers, s.accesses = s.waves[:0], s.used[:0], s.numbers[:0], s.accesses[:0]
}

// earliest returns the first wave after all that the access depends on.
func (a Access) earliest() (wave int) {
	for _, u := range a.Memory.uses {
		if u.to <= a.From || a.To <= u.from {
			continue
		}
		wave = max(wave, u.written)
		if a.Write {
			wave = max(wave, u.read)
		}
	}
	return wave
}

// use returns the record of exactly these bytes.
func (a Access) use() *use {
	m := a.Memory
	for i := range m.uses {
		if m.uses[i].from == a.From && m.uses[i].to == a.To {
			return &m.uses[i]
		}
	}
	m.uses = append(m.uses, use{from: a.From, to: a.To})
	return &m.uses[len(m.uses)-1]
}
