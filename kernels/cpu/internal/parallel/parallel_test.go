package parallel

import (
	"slices"
	"sync"
	"testing"
)

type function func(int)

func (f function) Run(_, task int) { f(task) }

func TestEveryTaskRunsOnce(t *testing.T) {
	var callers sync.WaitGroup
	for _, size := range []int{1, 2, 2, 2, 7} {
		callers.Go(func() {
			for tasks := range 200 {
				runs := make([]int, tasks)
				For(TeamOf(size), tasks, function(func(i int) { runs[i]++ }))
				if !slices.Equal(runs, slices.Repeat([]int{1}, tasks)) {
					t.Errorf("team of %d, %d tasks: ran %v", size, tasks, runs)
				}
			}
		})
	}
	callers.Wait()
}

func TestPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if r := recover(); r != "boom" {
			t.Errorf("recovered %v", r)
		}
	}()
	For(TeamOf(3), 3, function(func(i int) {
		if i == 2 {
			panic("boom")
		}
	}))
}
