package main

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/loop"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
)

// tensors reads a folder's checkpoint by the format's description. It is nil if there is none.
func tensors(t *testing.T, dir string) map[string][]float64 {
	t.Helper()
	file, err := os.ReadFile(filepath.Join(dir, report.CheckpointFile))
	if os.IsNotExist(err) {
		return nil
	}
	check(t, err)
	end := 8 + binary.LittleEndian.Uint64(file)
	var header map[string]struct {
		DType   string
		Offsets [2]int `json:"data_offsets"`
	}
	check(t, json.Unmarshal(file[8:end], &header))
	all := map[string][]float64{}
	for name, entry := range header {
		data := file[end:][entry.Offsets[0]:entry.Offsets[1]]
		if entry.DType == "F32" {
			for word := range slices.Chunk(data, 4) {
				all[name] = append(all[name], float64(math.Float32frombits(binary.LittleEndian.Uint32(word))))
			}
			continue
		}
		for word := range slices.Chunk(data, 8) {
			all[name] = append(all[name], math.Float64frombits(binary.LittleEndian.Uint64(word)))
		}
	}
	return all
}

func weights(t *testing.T, dir string) (all []float64) {
	t.Helper()
	saved := tensors(t, dir)
	for _, name := range slices.Sorted(maps.Keys(saved)) {
		if !strings.HasPrefix(name, "curvopt/") {
			all = append(all, saved[name]...)
		}
	}
	if len(all) == 0 {
		t.Fatalf("%s has no weights", dir)
	}
	return all
}

// savedStep returns the step of a folder's checkpoint, or -1 if it has none yet.
func savedStep(t *testing.T, dir string) int {
	t.Helper()
	saved := tensors(t, dir)
	if saved == nil {
		return -1
	}
	return int(saved["curvopt/stats/step"][0])
}

func awaitStep(t *testing.T, dir string, step int) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); savedStep(t, dir) < step; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("no checkpoint of step %d appears", step)
		}
	}
}

func sameRun(t *testing.T, what string, got, want outcome) {
	t.Helper()
	if !slices.Equal(weights(t, got.dir), weights(t, want.dir)) || got.Steps != want.Steps || got.Propagations != want.Propagations || got.Stop != want.Stop ||
		!slices.Equal(got.column("loss"), want.column("loss")) || !slices.IsSorted(got.column("seconds")) {
		t.Errorf("%s: %+v is not %+v", what, got.Summary, want.Summary)
	}
}

// child returns a command that runs train, after some words such as mpirun's.
func child(t *testing.T, args string, before ...string) *exec.Cmd {
	if runtime.GOOS == "windows" {
		t.Skip("needs signals")
	}
	words := slices.Concat(before, []string{os.Args[0]}, strings.Fields(args))
	c := exec.CommandContext(t.Context(), words[0], words[1:]...)
	c.Env = append(os.Environ(), "AS_TRAIN=1")
	return c
}

func TestEveryOptimizerResumesBitForBit(t *testing.T) {
	onCPUOnly(t)
	data := binaryFile(t)
	for _, name := range flags.OptimizersWith("") {
		args := "--dataset libsvm --model nls --seed 3 --batch 50 --data " + data + " --optimizer " + name
		if name == "guided" {
			args += " --batch 0" // or its decay would depend on the limit
		}
		dir := succeed(t, args+" --steps 4").dir
		sameRun(t, name, must(t, "--epochs 100 --steps 8 --resume "+dir).in(t, dir), succeed(t, args+" --steps 8"))
	}
}

func TestAStoppedRunGoesOnWithNoOtherFlag(t *testing.T) {
	onCPUOnly(t)
	const args = "--hidden 6 --train-size 90 --batch 40 --augment --epochs 700"
	want := succeed(t, args)
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		dir := t.TempDir()
		c := child(t, args+" --checkpoint-every 1ns --out "+dir)
		check(t, c.Start())
		awaitStep(t, dir, 5)
		if busy := invoke(t.Context(), "--resume "+dir); !strings.Contains(busy.stderr, "another run is at work") {
			t.Errorf("%+v", busy)
		}
		check(t, c.Process.Signal(signal))
		_ = c.Wait()
		if o := (outcome{}).in(t, dir); c.ProcessState.ExitCode() != exitInterrupted || o.Stop != loop.StopInterrupted || o.Steps != savedStep(t, dir) {
			t.Errorf("exit %d, %+v", c.ProcessState.ExitCode(), o.Summary)
		}
		sameRun(t, signal.String(), must(t, "--checkpoint-every 1h --resume "+dir).in(t, dir), want)
		sameRun(t, "a finished run", must(t, "--resume "+dir).in(t, dir), want)
	}
}

func TestFiftyKillsLoseNothing(t *testing.T) {
	onCPUOnly(t)
	const args, forever = flowers + " --optimizer adam --batch 7", " --steps 1000000 --checkpoint-every 1ns"
	dir, rng := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	for kill := range 50 {
		c := child(t, "--resume "+dir)
		if kill == 0 {
			c = child(t, args+forever+" --out "+dir)
		}
		before := savedStep(t, dir)
		check(t, c.Start())
		if kill%5 != 4 { // the rest die as they start
			awaitStep(t, dir, before+1)
		}
		time.Sleep(time.Duration(rng.IntN(20_000)) * time.Microsecond)
		check(t, c.Process.Kill())
		_ = c.Wait()
		if savedStep(t, dir) < before || c.ProcessState.Exited() {
			t.Fatalf("kill %d: %v, and the checkpoint went from step %d to %d", kill, c.ProcessState, before, savedStep(t, dir))
		}
	}
	limit := fmt.Sprint(" --steps ", savedStep(t, dir)+10)
	sameRun(t, "after the kills", must(t, "--resume "+dir+limit).in(t, dir), succeed(t, args+limit))
	if left, _ := filepath.Glob(filepath.Join(dir, ".*")); left != nil {
		t.Errorf("%v are left", left)
	}
}

// A limit on the size of files fails writes part-way, as a full disk does.
func TestAFullDiskKeepsTheLastCheckpoint(t *testing.T) {
	onCPUOnly(t)
	const args = "--hidden 16 --train-size 50 --optimizer adam"
	dir := succeed(t, args+" --steps 3").dir
	c := child(t, "--steps 9 --resume "+dir, "sh", "-c", `ulimit -f 40; exec "$@"`, "sh")
	if out, _ := c.CombinedOutput(); c.ProcessState.ExitCode() != exitFailure || !bytes.Contains(out, []byte("cannot save")) || savedStep(t, dir) != 3 {
		t.Errorf("the checkpoint has step %d, after %s", savedStep(t, dir), out)
	}
	sameRun(t, "with room again", must(t, "--steps 9 --resume "+dir).in(t, dir), succeed(t, args+" --steps 9"))
}

func TestADivergedRunLeavesGoodWeights(t *testing.T) {
	const args = flowers + " --activation relu --optimizer sgd --lr 100 --batch 7"
	o := command(t.Context(), t, args+" --steps 500 --checkpoint-every 1ns")
	if o.code != exitFailure || !strings.Contains(o.stderr, "diverged") || !strings.Contains(o.stderr, "after step 0") {
		t.Fatalf("exit %d, %q", o.code, o.stderr)
	}
	first := weights(t, succeed(t, args+" --steps 1 --clip 1e-300").dir)
	if !slices.Equal(weights(t, o.dir), first) {
		t.Errorf("the checkpoint has %v", weights(t, o.dir))
	}
}

func contents(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	check(t, err)
	files := map[string]string{}
	for _, e := range entries {
		text, err := os.ReadFile(filepath.Join(dir, e.Name()))
		check(t, err)
		files[e.Name()] = string(text)
	}
	return files
}

func TestAResumeThatIsRefusedChangesNothing(t *testing.T) {
	dir, taken := succeed(t, flowers+" --optimizer sgd --steps 3").dir, succeed(t, flowers+" --steps 1").dir
	path := filepath.Join(dir, report.CheckpointFile)
	refused := func(args, want string) {
		t.Helper()
		before := contents(t, dir)
		o := invoke(t.Context(), args)
		if o.code == 0 || !strings.Contains(o.stderr, want) || !maps.Equal(contents(t, dir), before) {
			t.Errorf("%s: exit %d, %q", args, o.code, o.stderr)
		}
	}
	resume := "--steps 9 --resume " + dir
	refused(resume+" --optimizer adam", "--optimizer adam does not match "+path)
	refused(resume+" --hidden 6", "whose run has 5")
	refused(resume+" --out "+taken, "already holds a run")
	refused(flowers+" --out "+dir, "go on with --resume")
	refused(resume+" --data "+file(t, "a.csv", strings.Replace(flowersText(t), "2.0", "2.1", 1)), "are not those that "+path)

	fork := t.TempDir()
	sameRun(t, "a fork", must(t, resume+" "+flowers+" --seed 1 --out "+fork).in(t, fork), succeed(t, flowers+" --optimizer sgd --steps 9"))

	good := []byte(contents(t, dir)[report.CheckpointFile])
	for want, bad := range map[string][]byte{
		"truncated": good[:len(good)-9],
		"checksum":  append(slices.Clone(good[:len(good)-1]), good[len(good)-1]^1),
		"format 9":  bytes.Replace(good, []byte(`format":"8"`), []byte(`format":"9"`), 1),
	} {
		check(t, os.WriteFile(path, bad, 0o600))
		for _, args := range []string{resume, "eval " + dir, "spectrum " + dir} {
			refused(args, path)
			refused(args, want)
		}
	}
}

func flowersText(t *testing.T) string {
	text, err := os.ReadFile("testdata/flowers.csv")
	check(t, err)
	return string(text)
}

// The files must never be written again: every later release has to open them. Each is of
// guided after 20 mini-batches.
func TestRunsOfEveryFormatOpenAndGoOn(t *testing.T) {
	for old, want := range map[string]struct {
		limit       string
		saved, next float64 // the losses on all the rows, and on the next batch
	}{
		"testdata/format1": {"", 0.006559, 0.005995367},
		"testdata/format2": {" --steps 30", 0.162, 0.1427154},
		"testdata/format3": {" --steps 30", 0.162, 0.1427154},
		"testdata/format4": {" --steps 30", 0.162, 0.1427154},
	} {
		out := t.TempDir()
		evaluate := func(dir string) string {
			return must(t, "eval "+dir+" --data testdata/flowers.csv --out "+t.TempDir()).stdout
		}
		if text := evaluate(old); !strings.Contains(text, fmt.Sprintf("loss %v\naccuracy 100.00%%\n45 predictions", want.saved)) {
			t.Errorf("%s printed %q", old, text)
		}
		must(t, "--resume "+old+want.limit+" --data testdata/flowers.csv --out "+out)
		rows := sheet(t, filepath.Join(out, report.MetricsFile))
		var loss float64
		_, _ = fmt.Sscan(rows[1][5], &loss)
		if rows[1][0] != "21" || len(rows) != 11 || !(math.Abs(loss-want.next) <= 1e-6) {
			t.Errorf("%s goes on with %q, for %d lines", old, rows[1], len(rows))
		}
		if _, err := fmt.Sscanf(evaluate(out), "loss %g", &loss); err != nil || !(loss < want.saved) {
			t.Errorf("%s ends at %v: %v", old, loss, err)
		}
	}
}
