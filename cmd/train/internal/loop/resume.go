package loop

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

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// Saved is what a checkpoint holds beside the weights and the solver's state.
type Saved struct {
	Flags      flags.Settings   `json:"flags"`
	Checksum   uint32           `json:"data_checksum"`
	Schema     *datasets.Schema `json:"schema,omitempty"`
	DecaySteps int              `json:"decay_steps"`
	// Normalisation is that of resnet18's images.
	Normalisation *models.Normalisation `json:"normalisation,omitempty"`
	position

	Path string `json:"-"` // of the checkpoint
}

// passingFlags are about one process, not about its run, so they are not saved.
var passingFlags = []string{"out", "resume", "distributed", "threads", "mirror"}

// ReadSaved takes a run's folder or its checkpoint.
func ReadSaved(path string) (*Saved, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, report.CheckpointFile)
	}
	saved := &Saved{Path: path}
	switch err := optim.LoadData(path, saved); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no checkpoint at %s: a run writes one if it has --out", path)
	case err != nil:
		return nil, err
	case !saved.Flags.Has("optimizer") || saved.Flags.Has(passingFlags...):
		return nil, fmt.Errorf("%s was not written by train", path)
	}
	return saved, nil
}

// Folder returns the one that holds the checkpoint.
func (r *Saved) Folder() string { return filepath.Dir(r.Path) }

// isIn reports whether dir is the run's own folder.
func (r *Saved) isIn(dir string) bool {
	if r == nil {
		return false
	}
	theirs, err := os.Stat(filepath.Join(dir, report.CheckpointFile))
	own, ownErr := os.Stat(r.Path)
	return err == nil && ownErr == nil && os.SameFile(own, theirs)
}

// ResumedWith returns the run's flags, as far as the given ones may change them.
func (r *Saved) ResumedWith(given flags.Settings) (flags.Settings, error) {
	s := maps.Clone(r.Flags)
	s["out"] = r.Folder()
	if given.Has(flags.LimitFlags...) {
		maps.DeleteFunc(s, func(name, _ string) bool { return slices.Contains(flags.LimitFlags, name) })
	}
	if path, _ := filepath.Abs(given["weights"]); given.Has("weights") && path != s["weights"] {
		return nil, fmt.Errorf("--weights %s is not what the run in %s began with: a resumed run takes its weights from its checkpoint", given["weights"], r.Path)
	}
	free := slices.Concat(passingFlags, flags.LimitFlags, []string{"data", "test-data", "weights", "device", "tf32", "chunk", "checkpoint-every"})
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if was := cmp.Or(s[name], flags.Default(name)); !slices.Contains(free, name) && given[name] != was {
			return nil, fmt.Errorf("--%s %s does not match %s, whose run has %s: only limits, paths and hardware can change", name, given[name], r.Path, cmp.Or(was, "none"))
		}
		s[name] = given[name]
	}
	return s, nil
}

// ReadAsBefore has data read as the run read them, whatever a new run would make of its files, and leaves
// the weights that it began with unread. own says that the data are the run's own training data.
func (r *Saved) ReadAsBefore(o *flags.Options, own bool) {
	o.Weights, o.Normalisation = "", r.Normalisation
	opts := &o.Data
	opts.Schema, opts.Again = r.Schema, own
	opts.AllIDs, opts.CompactIDs = r.Schema == nil, false // a run on ratings with no list of ids had all of them
}

// Matches refuses a task whose data are not those that the run was trained on.
func (r *Saved) Matches(t *task.Task) error {
	if t.Checksum != r.Checksum {
		return fmt.Errorf("the training data in %s are not those that %s was trained on", cmp.Or(r.Flags["data"], r.Flags["dataset"]), r.Path)
	}
	return nil
}

func (l *loop) restore(saved *Saved, log io.Writer) error {
	if err := saved.Matches(l.task); err != nil {
		return err
	}
	if err := l.solver.Load(saved.Path, l.task.Params); err != nil {
		return err
	}
	l.position, l.scoredAt = saved.position, l.solver.Stats().Step
	report.Say(log, "resuming after step %d", l.scoredAt)
	if l.options.DecaySteps(l.plannedSteps()) != saved.DecaySteps && (l.options.Decay || l.batches.PerEpoch() > 1) {
		report.Say(log, "the steps so far decayed towards another end, so this differs from one run with these limits")
	}
	return nil
}

// save writes a checkpoint into a folder.
func (l *loop) save(dir string) error {
	t, start := l.task, time.Now()
	saved := Saved{Flags: maps.Clone(l.options.Settings), Checksum: t.Checksum, DecaySteps: l.options.DecaySteps(l.plannedSteps()), position: l.position}
	saved.Normalisation = l.options.Normalisation
	maps.DeleteFunc(saved.Flags, func(name, _ string) bool { return slices.Contains(passingFlags, name) })
	if t.Train.Set != nil {
		saved.Schema = t.Train.Schema()
	}
	err := l.solver.Save(filepath.Join(dir, report.CheckpointFile), t.Params, saved)
	// By default checkpoints take at most 2% of the time.
	l.nextSave = time.Now().Add(cmp.Or(l.options.SaveEvery, max(time.Second, 50*time.Since(start))))
	return err
}

func (l *loop) checkpoint() error {
	if l.folder == nil {
		return nil
	}
	return l.save(l.folder.Dir)
}

// lastCheckpoint also writes the model for other programs.
func (l *loop) lastCheckpoint() error {
	if err := l.checkpoint(); err != nil || l.folder == nil {
		return err
	}
	return l.task.Export(l.options, l.folder.Dir)
}
