package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/optim"
)

const checkpointFile = "checkpoint.safetensors"

// savedRun is what a checkpoint holds beside the weights and the solver's state.
type savedRun struct {
	Flags      settings         `json:"flags"`
	Checksum   uint32           `json:"data_checksum"`
	Schema     *datasets.Schema `json:"schema,omitempty"`
	DecaySteps int              `json:"decay_steps"`
	position

	path string
}

// passingFlags are about one process, not about its run, so they are not saved.
var passingFlags = []string{"out", "resume", "distributed", "threads"}

// readRun takes a run's folder or its checkpoint.
func readRun(path string) (*savedRun, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, checkpointFile)
	}
	saved := &savedRun{path: path}
	switch err := optim.LoadData(path, saved); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no checkpoint at %s: a run writes one if it has --out", path)
	case err != nil:
		return nil, err
	case !saved.Flags.has("optimizer") || saved.Flags.has(passingFlags...):
		return nil, fmt.Errorf("%s was not written by train", path)
	}
	return saved, nil
}

func (r *savedRun) folder() string { return filepath.Dir(r.path) }

// isIn reports whether dir is the run's own folder.
func (r *savedRun) isIn(dir string) bool {
	if r == nil {
		return false
	}
	theirs, err := os.Stat(filepath.Join(dir, checkpointFile))
	own, ownErr := os.Stat(r.path)
	return err == nil && ownErr == nil && os.SameFile(own, theirs)
}

// resumedWith returns the run's flags, as far as the given ones may change them.
func (r *savedRun) resumedWith(given settings) (settings, error) {
	s := maps.Clone(r.Flags)
	s["out"] = r.folder()
	if given.has(limitFlags...) {
		maps.DeleteFunc(s, func(name, _ string) bool { return slices.Contains(limitFlags, name) })
	}
	free := slices.Concat(passingFlags, limitFlags, []string{"data", "test-data", "device", "chunk", "checkpoint-every"})
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if was := cmp.Or(s[name], new(options).flags().Lookup(name).DefValue); !slices.Contains(free, name) && given[name] != was {
			return nil, fmt.Errorf("--%s %s does not match %s, whose run has %s: only limits, paths and hardware can change", name, given[name], r.path, cmp.Or(was, "none"))
		}
		s[name] = given[name]
	}
	return s, nil
}

// matches refuses a task whose data are not those that the run was trained on.
func (r *savedRun) matches(t *task) error {
	if t.checksum != r.Checksum {
		return fmt.Errorf("the training data in %s are not those that %s was trained on", cmp.Or(r.Flags["data"], r.Flags["dataset"]), r.path)
	}
	return nil
}

func (l *loop) restore(saved *savedRun, log io.Writer) error {
	if err := saved.matches(l.task); err != nil {
		return err
	}
	if err := l.solver.Load(saved.path, l.task.Params); err != nil {
		return err
	}
	l.position, l.scoredAt = saved.position, l.solver.Stats().Step
	say(log, "resuming after step %d", l.scoredAt)
	if l.options.decaySteps(l.plannedSteps()) != saved.DecaySteps && (l.options.decay || l.batches.perEpoch() > 1) {
		say(log, "the steps so far decayed towards another end, so this differs from one run with these limits")
	}
	return nil
}

// save writes a checkpoint into a folder.
func (l *loop) save(dir string) error {
	t, start := l.task, time.Now()
	saved := savedRun{Flags: maps.Clone(l.options.settings), Checksum: t.checksum, DecaySteps: l.options.decaySteps(l.plannedSteps()), position: l.position}
	maps.DeleteFunc(saved.Flags, func(name, _ string) bool { return slices.Contains(passingFlags, name) })
	if t.train.Set != nil {
		saved.Schema = t.train.Schema()
	}
	err := l.solver.Save(filepath.Join(dir, checkpointFile), t.Params, saved)
	// By default checkpoints take at most 2% of the time.
	l.nextSave = time.Now().Add(cmp.Or(l.options.saveEvery, max(time.Second, 50*time.Since(start))))
	return err
}

func (l *loop) checkpoint() error {
	if l.report == nil {
		return nil
	}
	return l.save(l.report.dir)
}
