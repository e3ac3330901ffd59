// Package parallel spreads loops that last microseconds over the cores.
//
// Waking a sleeping thread costs more than a small layer's matrix product, so
// helpers poll for the next loop for a moment before they exit. An idle
// program therefore holds no goroutines.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// linger is how long a helper polls before it exits.
	linger = 500 * time.Microsecond
	// pollsPerYield is how many polls pass between offers of the thread to
	// other goroutines.
	pollsPerYield = 1 << 16
)

// Job is the body of a loop and all that it needs. It is a value, not a closure,
// so that starting a loop allocates nothing. Run is told which member of the team runs the task.
type Job interface{ Run(member, task int) }

// Team runs loops on a fixed number of threads, the caller's among them.
//
// A loop's tasks are dealt out in contiguous shares, one a member, so that
// successive loops over an array find it in the same cache.
type Team struct {
	members []member // member 0 is the caller

	busy          sync.Mutex  // guards the rest
	boxes         map[any]Job // a heap copy for each type of job
	job           Job
	tasks, shares int
	pending       atomic.Int32
	failure       atomic.Pointer[any]
}

type member struct {
	offered atomic.Bool // its share has not been claimed
	alive   atomic.Bool
	_       [120]byte // each polls a cache line of its own
}

type box[J Job] struct{ job J }

func (b *box[J]) Run(member, task int) { b.job.Run(member, task) }

var teams sync.Map

// TeamOf returns the process's team of the given size, which is at least 1.
// Sharing it keeps one user's idle helpers from competing with the next user's.
func TeamOf(size int) *Team {
	team, _ := teams.LoadOrStore(size, &Team{members: make([]member, size), boxes: map[any]Job{}})
	return team.(*Team)
}

// Size returns the number of threads.
func (t *Team) Size() int { return len(t.members) }

// For runs tasks 0 to tasks-1 and waits for them. If the team is in use, the
// caller runs them alone. A panic in the job reaches the caller.
func For[J Job](t *Team, tasks int, job J) {
	if tasks <= 1 || t.Size() == 1 || !t.busy.TryLock() {
		for i := range tasks {
			job.Run(0, i)
		}
		return
	}
	defer t.busy.Unlock()
	b, ok := t.boxes[(*box[J])(nil)].(*box[J])
	if !ok {
		b = new(box[J])
		t.boxes[(*box[J])(nil)] = b
	}
	b.job = job
	t.run(tasks, b)
	*b = box[J]{}
	if failure := t.failure.Swap(nil); failure != nil {
		panic(*failure)
	}
}

func (t *Team) run(tasks int, job Job) {
	shares := min(tasks, t.Size())
	t.job, t.tasks, t.shares = job, tasks, shares
	t.pending.Store(int32(shares))
	for i := 1; i < shares; i++ {
		m := &t.members[i]
		m.offered.Store(true)
		if !m.alive.Load() {
			m.alive.Store(true)
			go t.help(i)
		}
	}
	t.work(0, 0)
	// Taking over unclaimed shares means that a late helper delays nothing.
	for i := 1; i < shares; i++ {
		t.claim(0, i)
	}
	for polls := 1; t.pending.Load() > 0; polls++ {
		if polls%pollsPerYield == 0 {
			runtime.Gosched()
		}
	}
}

func (t *Team) help(i int) {
	defer t.members[i].alive.Store(false)
	var idleSince time.Time
	for polls := 1; ; polls++ {
		switch {
		case t.members[i].offered.Load():
			t.claim(i, i)
			polls = 0
		case polls%pollsPerYield != 0:
		case polls == pollsPerYield:
			idleSince = time.Now()
		case time.Since(idleSince) > linger:
			return
		default:
			runtime.Gosched()
		}
	}
}

func (t *Team) claim(member, share int) {
	if t.members[share].offered.CompareAndSwap(true, false) {
		t.work(member, share)
	}
}

func (t *Team) work(member, share int) {
	defer func() {
		if r := recover(); r != nil {
			t.failure.Store(new(r))
		}
		t.pending.Add(-1)
	}()
	for i := share * t.tasks / t.shares; i < (share+1)*t.tasks/t.shares; i++ {
		t.job.Run(member, i)
	}
}
