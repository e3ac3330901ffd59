package main

import (
	"cmp"
	"fmt"
)

// references sets tuned Muon and SOAP, which PyTorch steps, against tuned Adam. It counts their
// steps to the target of speed.
func references(s *suite) (err error) {
	p, err := startPeer(s.python)
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, p.stop()) }()
	s.header("Task", "Target", "Adam's steps", "Muon's rate", "Its steps", "÷ Adam's", "SOAP's rate", "Its steps", "÷ Adam's")
	ratios := map[string][2][]float64{}
	for _, t := range s.tasks {
		adam, target := s.adamToTarget(t)
		cells, tally := []string{t.Name, fmt.Sprintf("%.4g", target), fmt.Sprint(adam.steps)}, ratios[group(t)]
		for i, method := range []string{"muon", "soap"} {
			found := s.usualAdam(t)
			found.method, found.peer = method, p
			found, _ = s.climb(found, s.loss(found), 2)
			found, reached := s.shortest(found, target)
			if p.err != nil {
				return fmt.Errorf("%s on %s: Python stopped answering: %w", method, t.Name, p.err)
			}
			ratio, over := float64(found.steps)/float64(adam.steps), ""
			if !reached {
				over = "over "
			}
			tally[i] = append(tally[i], ratio)
			cells = append(cells, fmt.Sprintf("%.2g", found.rate), fmt.Sprint(over, found.steps), fmt.Sprintf("%s%.2f", over, ratio))
		}
		ratios[group(t)] = tally
		s.row(cells...)
	}
	s.header("Median, geometric mean and worst", "Muon's steps ÷ Adam's", "SOAP's steps ÷ Adam's")
	for _, name := range []string{"tuned", "untuned"} {
		if tally, ok := ratios[name]; ok {
			s.row(name, summary(tally[0]), summary(tally[1]))
		}
	}
	return nil
}
