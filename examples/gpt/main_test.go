package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/examples/internal/tune/tunetest"
	"github.com/curvopt/curvopt/hvp"
)

const verse = "one two three four five\n"

func gpt(t *testing.T, args ...string) (log string, err error) {
	var out strings.Builder
	err = run(t.Context(), args, &out)
	return out.String(), err
}

func lastLoss(log string) string {
	losses := regexp.MustCompile(`held-out loss .*`).FindAllString(log, -1)
	return losses[len(losses)-1]
}

func TestItLearnsAVerseAndTheSavedModelIsTheSame(t *testing.T) {
	for name, args := range map[string][]string{"tuned": nil, "new": {"--layers", "2", "--width", "64"}} {
		t.Run(name, func(t *testing.T) {
			// The sample outgrows the model's positions.
			shared := []string{"--data", tunetest.File(t, strings.Repeat(verse, 60)), "--length", "40", "--prompt", "one two", "--temperature", "0"}
			out := t.TempDir()
			log, err := gpt(t, slices.Concat(shared, args, []string{"--model", tunetest.Model(t, "gpt2"), "--out", out, "--steps", "200", "--rate", "0.005"})...)
			tunetest.Check(t, err)
			_, sample, _ := strings.Cut(log, "saved "+out+"\n")
			if !strings.HasPrefix(sample, strings.Repeat(verse, 3)) {
				t.Fatalf("it printed:\n%s", log)
			}
			again, err := gpt(t, append(shared, "--model", out, "--steps", "0")...)
			tunetest.Check(t, err)
			if !strings.HasSuffix(again, lastLoss(log)+"\n"+sample) || strings.Contains(again, "weights:") {
				t.Errorf("after\n%s\nthe saved model printed:\n%s", log, again)
			}
		})
	}
}

func TestSamplingNeedsNoDataAndFollowsTheSeed(t *testing.T) {
	model := tunetest.Model(t, "gpt2")
	var samples []string
	for _, seed := range []string{"1", "1", "2"} {
		log, err := gpt(t, "--model", model, "--steps", "0", "--count", "10", "--seed", seed)
		tunetest.Check(t, err)
		samples = append(samples, log)
	}
	if samples[0] != samples[1] || samples[0] == samples[2] {
		t.Errorf("got %q", samples)
	}
}

func TestPaddingDoesNotChangeTheLogits(t *testing.T) {
	m, err := load(tunetest.Model(t, "gpt2"), options{batch: 1, length: 8}, io.Discard)
	tunetest.Check(t, err)
	s := &sampler{model: m, views: map[int]*view{}}
	defer s.close()
	for _, length := range []int{2, 17, 16, 40} {
		text := rand.New(rand.NewPCG(1, 1)).Perm(length)
		got, err := s.next(text)
		tunetest.Check(t, err)

		ids := tune.Input(m.graph, "exact", 1, length)
		tunetest.Check(t, G.Let(ids, tune.Ints(text, 1, length)))
		evaluator, err := hvp.NewEvaluator(G.Must(m.config.NextToken(m.net, G.Must(m.config.Encode(m.net, ids, nil)))))
		tunetest.Check(t, err)
		all, err := evaluator.Eval()
		tunetest.Check(t, err)
		want := all.Data().([]float32)[(length-1)*m.config.Vocabulary:]
		if !slices.EqualFunc(got, want, func(a, b float32) bool { return math.Abs(float64(a-b)) < 1e-5 }) {
			t.Errorf("%d tokens gave %v..., want %v...", length, got[:3], want[:3])
		}
	}
}

func TestDrawFollowsTheTemperature(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for temperature, want := range map[float64]float64{0: 1, 0.5: 0.9, 1: 0.75} {
		const draws = 10000
		ones := 0
		for range draws {
			ones += draw([]float32{0, float32(math.Log(3))}, temperature, random)
		}
		if got := float64(ones) / draws; math.Abs(got-want) > 0.02 {
			t.Errorf("at %v the likelier token had %v of the draws, want %v", temperature, got, want)
		}
	}
}

func TestTheShortestTextIsEnough(t *testing.T) {
	model := tunetest.Model(t, "gpt2")
	for tokens, enough := range map[int]bool{17: false, 18: true} {
		file := tunetest.File(t, strings.Repeat("<eat>", tokens))
		log, err := gpt(t, "--model", model, "--data", file, "--length", "8", "--batch", "1", "--steps", "3", "--optimizer", "guided", "--count", "0")
		if !enough {
			tunetest.Refused(t, err, fmt.Sprintf("has %d tokens, but --length 8 needs 18", tokens))
		} else if err != nil || !strings.HasPrefix(log, "9 tokens to train on and 9 held out") {
			t.Errorf("got %v after:\n%s", err, log)
		}
	}
}

func TestMistakesAreRefused(t *testing.T) {
	file, model := tunetest.File(t, strings.Repeat(verse, 60)), tunetest.Model(t, "gpt2")
	for words, args := range map[string][]string{
		"calls for: transformer.ln_f.bias": {"--model", tunetest.Model(t, "gpt2", "ln_f.bias")},

		"is a bert model":     {"--model", tunetest.Model(t, "bert")},
		"is not empty":        {"--out", model},
		"give --data":         {"--data", ""},
		"has 0 tokens":        {"--data", tunetest.File(t, "")},
		"line 1 is not UTF-8": {"--data", tunetest.File(t, "caf\xe9")},
		"both --layers":       {"--width", "64"},
		"multiple of 32":      {"--layers", "1", "--width", "40"},
		"--temperature":       {"--temperature", "-1"},
	} {
		_, err := gpt(t, append([]string{"--data", file, "--model", model}, args...)...)
		tunetest.Refused(t, err, words)
	}
}
