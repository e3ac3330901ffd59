package main

import (
	"encoding/gob"
	"fmt"
	"os"
	"path/filepath"

	"github.com/curvopt/curvopt/bench/internal/tasks"
)

// scores returns those of a run. Adam's are kept in the memo, since a change to guided leaves them as they are.
func (s *suite) scores(of setting, seed uint64) (scores []tasks.Score) {
	if s.memo == "" || of.method != "adam" {
		return of.train(seed).scores
	}
	name := fmt.Sprintf("%s_%.4g_%g_%t_%t_%d_%d_%d_%d", of.task.Name, of.rate, of.momentum, of.warmUp, of.decay, of.rows, of.steps, of.scores, seed)
	path := filepath.Join(s.memo, name)
	if f, err := os.Open(path); err == nil {
		defer func() { _ = f.Close() }()
		if gob.NewDecoder(f).Decode(&scores) == nil {
			return scores
		}
	}
	scores = of.train(seed).scores
	f, err := os.Create(path)
	if err == nil {
		defer func() { _ = f.Close() }()
		err = gob.NewEncoder(f).Encode(scores)
	}
	if err != nil {
		s.say("The memo cannot keep a run: %v", err)
	}
	return scores
}
