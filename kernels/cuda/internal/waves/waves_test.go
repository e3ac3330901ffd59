package waves

import (
	"math/rand/v2"
	"testing"
)

// spot is where a task runs.
type spot struct{ wave, chain, turn int }

// schedule places 30 random tasks, of which about the given part are small.
func schedule(t *testing.T, s *Schedule, rng *rand.Rand, memories []Memory, small float64) (tasks []Chain, spots map[int]spot) {
	for range 30 {
		task := Chain{accesses: make([]Access, 1+rng.IntN(3))}
		for i := range task.accesses {
			from := rng.IntN(10)
			task.accesses[i] = Access{Memory: &memories[rng.IntN(len(memories))], From: from, To: from + 1 + rng.IntN(3), Write: rng.IntN(3) == 0}
		}
		if rng.Float64() < small {
			task.weight = 1 + rng.IntN(3)
		}
		s.Place(task.accesses, task.weight)
		tasks = append(tasks, task)
	}
	spots = map[int]spot{}
	for w, wave := range s.Waves() {
		for c, chain := range wave {
			weight := 0
			for turn, i := range chain.Tasks {
				spots[i], weight = spot{wave: w, chain: c, turn: turn}, weight+tasks[i].weight
				if len(chain.Tasks) > 1 && (tasks[i].weight == 0 || weight > s.Heaviest) {
					t.Fatalf("task %d makes its chain too heavy", i)
				}
			}
		}
	}
	if len(spots) != len(tasks) {
		t.Fatalf("%d of %d tasks are in the schedule", len(spots), len(tasks))
	}
	s.Reset()
	return tasks, spots
}

// touches is conflicts, a byte at a time.
func touches(a, b Chain) bool {
	type place struct {
		memory *Memory
		at     int
	}
	written := map[place]bool{}
	for _, x := range a.accesses {
		for at := x.From; at < x.To; at++ {
			written[place{x.Memory, at}] = written[place{x.Memory, at}] || x.Write
		}
	}
	for _, y := range b.accesses {
		for at := y.From; at < y.To; at++ {
			if write, used := written[place{y.Memory, at}]; write || used && y.Write {
				return true
			}
		}
	}
	return false
}

func TestALargeTaskIsInTheWaveAfterThoseThatItDependsOn(t *testing.T) {
	rng, memories, s := rand.New(rand.NewPCG(1, 2)), make([]Memory, 3), &Schedule{Heaviest: 8}
	for range 100 {
		tasks, spots := schedule(t, s, rng, memories, 0)
		for i, task := range tasks {
			want := 0
			for j, earlier := range tasks[:i] {
				if touches(earlier, task) {
					want = max(want, spots[j].wave+1)
				}
			}
			if spots[i].wave != want {
				t.Fatalf("task %d is in wave %d, not %d", i, spots[i].wave, want)
			}
		}
	}
}

func TestChainsKeepTheOrder(t *testing.T) {
	rng, memories, s := rand.New(rand.NewPCG(3, 4)), make([]Memory, 3), &Schedule{Heaviest: 8}
	chained := 0
	for range 200 {
		tasks, spots := schedule(t, s, rng, memories, 0.7)
		for i, task := range tasks {
			chained += min(1, spots[i].turn)
			for j, earlier := range tasks[:i] {
				before, after := spots[j], spots[i]
				ordered := before.wave < after.wave || before.wave == after.wave && before.chain == after.chain && before.turn < after.turn
				if !ordered && touches(earlier, task) {
					t.Fatalf("task %d at %+v needs task %d at %+v", i, after, j, before)
				}
			}
		}
	}
	if chained < 1000 {
		t.Errorf("only %d of 6,000 tasks follow another in a chain", chained)
	}
}
