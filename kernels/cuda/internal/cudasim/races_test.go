//go:build gpu

package cudasim

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/testdevice"
)

// The actions of the kernel scripted. The plain ones reach two words, and the high ones only the second.
const (
	read = iota + 1
	write
	readHigh
	writeHigh
	syncBlock
	syncWarp
	shuffle
)

const scriptWords = 9

type script []uint64

func by(thread, action uint64) uint64 { return thread<<32 | action }

// follow runs two blocks of two warps. Threads 64 to 127 are the block that runs first.
func (g gpu) follow(data cu.DevicePtr, steps script) error {
	args := make([]uint64, scriptWords)
	args[0] = uint64(data)
	copy(args[1:], steps)
	return g.run(grid{2, 64, 0}, args...)
}

func TestRaces(t *testing.T) {
	const raw, war, waw, legal = "read-after-write", "write-after-read", "write-after-write", ""
	for name, c := range map[string]struct {
		steps          script
		global, shared string
	}{
		"one thread":                {script{by(3, write), by(3, read), shuffle, by(3, write)}, legal, legal},
		"only readers":              {script{by(0, read), by(1, read), by(40, read), by(70, read)}, legal, legal},
		"lanes write and read":      {script{by(0, write), by(1, read)}, raw, raw},
		"lanes read and write":      {script{by(0, read), by(1, write)}, war, war},
		"lanes write":               {script{by(0, write), by(1, write)}, waw, waw},
		"the reader runs first":     {script{by(1, write), by(0, read)}, war, war},
		"warps write and read":      {script{by(0, write), by(32, read)}, raw, raw},
		"warps read and write":      {script{by(0, read), by(32, write)}, war, war},
		"warps write":               {script{by(0, write), by(32, write)}, waw, waw},
		"blocks write and read":     {script{by(64, write), syncBlock, by(0, read)}, raw, legal},
		"blocks read and write":     {script{by(64, read), syncBlock, by(0, write)}, war, legal},
		"blocks write":              {script{by(64, write), syncBlock, by(0, write)}, waw, legal},
		"barriers":                  {script{by(40, write), syncBlock, by(0, read), by(50, read), syncBlock, by(1, write)}, legal, legal},
		"after a barrier":           {script{by(0, write), syncBlock, by(1, read), by(2, write)}, war, war},
		"warp barriers":             {script{by(35, write), syncWarp, by(33, read), by(34, read), syncWarp, by(32, write)}, legal, legal},
		"another warp's barrier":    {script{by(0, write), syncWarp, by(32, read)}, raw, raw},
		"a shuffle is no barrier":   {script{by(1, write), shuffle, by(0, read)}, raw, raw},
		"the last reader writes":    {script{by(0, read), by(1, read), by(1, write)}, war, war},
		"the first reader writes":   {script{by(0, read), by(1, read), shuffle, by(0, write)}, war, war},
		"a reader in another warp":  {script{by(0, read), by(32, read), syncWarp, by(32, write)}, war, war},
		"a reader in another block": {script{by(64, read), by(0, read), syncBlock, by(0, write)}, war, legal},
		"half is written":           {script{by(0, writeHigh), by(1, read)}, raw, raw},
		"half is read":              {script{by(0, readHigh), by(1, write)}, war, war},
		"half of a wide write":      {script{by(0, write), by(1, writeHigh)}, waw, waw},
	} {
		for memory, want := range map[string]string{"global": c.global, "shared": c.shared} {
			t.Run(name+"/"+memory, func(t *testing.T) {
				g := start(t, faultyPTX, "scripted")
				err := g.follow(map[string]cu.DevicePtr{"global": g.data}[memory], c.steps)
				cause := testdevice.TakeFault()
				named := strings.HasPrefix(cause, fmt.Sprintf("scripted: a %s race on %s memory", want, memory))
				caught := errors.Is(err, cu.LaunchFailed) && named
				if want == legal && err != nil || want != legal && !caught {
					t.Errorf("got %v (%s), want %q", err, cause, want)
				}
			})
		}
	}
}

func TestLaunchesDoNotRaceWithEachOther(t *testing.T) {
	g := start(t, faultyPTX, "scripted")
	for i, step := range []uint64{by(0, write), by(70, read), by(33, write), by(1, write)} {
		if err := errors.Join(g.follow(g.data, script{step}), g.follow(0, script{step})); err != nil {
			t.Fatalf("launch %d: %v: %s", i, err, testdevice.TakeFault())
		}
	}
}

func TestLongestThreadCountsOneThreadsGlobalAccesses(t *testing.T) {
	g := start(t, faultyPTX, "scripted")
	testdevice.TakeCounters()
	err := errors.Join(
		g.follow(g.data, script{by(5, read), by(6, read), syncBlock, by(5, read), by(69, read), shuffle, by(5, read)}),
		g.follow(g.data, script{by(5, read)}),
		g.follow(0, script{by(5, read), by(5, read), by(5, read), by(5, read)}))
	first, second := testdevice.TakeCounters(), testdevice.TakeCounters()
	if err != nil || first.LongestThread != 3 || second.LongestThread != 0 {
		t.Errorf("got %d and then %d, want 3 and then 0: %v", first.LongestThread, second.LongestThread, err)
	}
}
