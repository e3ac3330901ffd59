// Command gpt fine-tunes GPT-2 on a text file, or trains a small one from scratch, and samples from it.
// It can save a folder that Python's transformers library loads. docs/finetuning.md explains it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"os"

	"github.com/curvopt/curvopt/examples/hub"
	"github.com/curvopt/curvopt/examples/internal/textfile"
	"github.com/curvopt/curvopt/examples/internal/tune"
)

type options struct {
	data, model, out, optimizer, prompt        string
	steps, batch, length, layers, width, count int
	rate, temperature                          float64
	seed                                       uint64
}

func main() {
	log.SetFlags(0)
	if err := run(context.Background(), os.Args[1:], os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func parse(args []string) (o options, err error) {
	f := flag.NewFlagSet("gpt", flag.ExitOnError)
	f.StringVar(&o.data, "data", "", "a text `file` to train on")
	f.StringVar(&o.model, "model", "distilbert/distilgpt2", "a folder, or a `name` on the Hugging Face hub")
	f.StringVar(&o.out, "out", "", "a new or empty `folder` for the trained model (default: it is not saved)")
	f.IntVar(&o.layers, "layers", 0, "train a new model of so many layers, with the tokenizer of --model")
	f.IntVar(&o.width, "width", 0, fmt.Sprintf("the width of that new model, a multiple of %d", headWidth))
	f.IntVar(&o.steps, "steps", 100, "steps of training; with 0 it only scores and samples")
	f.IntVar(&o.batch, "batch", 4, "windows of text in a step")
	f.IntVar(&o.length, "length", 128, "tokens in a window")
	f.StringVar(&o.optimizer, "optimizer", "adam", "the `name` of one of curvopt's methods")
	f.Float64Var(&o.rate, "rate", 0, fmt.Sprintf("a learning rate, which guided does not need (default for adam: %g, or %g with --layers)", tuningRate, scratchRate))
	f.StringVar(&o.prompt, "prompt", "", "the `text` that the sample starts with")
	f.IntVar(&o.count, "count", 60, "the most tokens to sample")
	f.Float64Var(&o.temperature, "temperature", 0.8, "0 always takes the likeliest token, and 1 follows the model's probabilities")
	f.Uint64Var(&o.seed, "seed", 1, "decides the windows, any new weights, dropout and the sample")
	switch err := f.Parse(args); {
	case err != nil:
		return o, err
	case f.NArg() > 0:
		return o, fmt.Errorf("%q belongs to no flag: see --help", f.Arg(0))
	case min(o.steps, o.layers, o.width, o.count) < 0:
		return o, errors.New("--steps, --layers, --width and --count cannot be negative")
	case o.data == "" && o.steps > 0:
		return o, errors.New("give --data a text file, or give --steps 0 to sample without training")
	case o.batch < 1 || o.length < 2:
		return o, errors.New("--batch must be at least 1, and --length at least 2")
	case (o.layers > 0) != (o.width > 0) || o.width%headWidth != 0:
		return o, fmt.Errorf("a new model needs both --layers and a --width that is a multiple of %d", headWidth)
	case !(o.temperature >= 0) || math.IsInf(o.temperature, 0):
		return o, errors.New("--temperature must be 0 or a positive number")
	}
	return o, nil
}

func run(ctx context.Context, args []string, log io.Writer) error {
	o, err := parse(args)
	if err != nil {
		return err
	}
	var text string
	if o.data != "" {
		if text, err = textfile.Read(o.data); err != nil {
			return err
		}
	}
	if o.out != "" {
		if err := tune.Reserve(o.out); err != nil {
			return err
		}
	}
	folder, err := hub.Folder(ctx, o.model, log)
	if err != nil {
		return err
	}
	m, err := load(folder, o, log)
	if err != nil {
		return err
	}
	if o.data != "" {
		if err := m.learn(text, o, log); err != nil {
			return err
		}
	}
	if o.out != "" {
		if err := m.save(o.out); err != nil {
			return err
		}
		_, _ = fmt.Fprintln(log, "saved", o.out)
	}
	if o.count == 0 {
		return nil
	}
	sample, err := m.sample(o)
	if err == nil {
		_, _ = fmt.Fprintln(log, sample)
	}
	return err
}
