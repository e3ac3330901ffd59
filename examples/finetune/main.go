// Command finetune teaches a pretrained BERT, DistilBERT or RoBERTa to classify the texts of a CSV file,
// and saves a folder that Python's transformers library loads. docs/finetuning.md explains it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/curvopt/curvopt/examples/hub"
	"github.com/curvopt/curvopt/examples/internal/tune"
)

type options struct {
	data, text, label, model, out, optimizer string
	epochs, batch, length, lora              int
	rate, holdOut                            float64
	seed                                     uint64
	tries                                    []string
}

func main() {
	log.SetFlags(0)
	if err := run(context.Background(), os.Args[1:], os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func parse(args []string) (o options, err error) {
	f := flag.NewFlagSet("finetune", flag.ExitOnError)
	f.StringVar(&o.data, "data", "", "a CSV `file` whose first line names its columns")
	f.StringVar(&o.text, "text", "text", "the `column` of the texts")
	f.StringVar(&o.label, "label", "label", "the `column` of their classes")
	f.StringVar(&o.model, "model", "sentence-transformers/all-MiniLM-L6-v2", "a folder, or a `name` on the Hugging Face hub")
	f.StringVar(&o.out, "out", "", "a new or empty `folder` for the trained model")
	f.IntVar(&o.lora, "lora", 0, "train only the head and adapters of this `rank` (default: every weight)")
	f.IntVar(&o.epochs, "epochs", 3, "passes over the training rows")
	f.IntVar(&o.batch, "batch", 16, "rows in a step")
	f.IntVar(&o.length, "length", 128, "the most tokens that are kept of a text")
	f.Float64Var(&o.holdOut, "holdout", 0.1, "the `part` of each class that is scored, and not trained on")
	f.StringVar(&o.optimizer, "optimizer", "adam", "the `name` of one of curvopt's methods")
	f.Float64Var(&o.rate, "rate", 0, fmt.Sprintf("a learning rate, which guided does not need (default for adam: %g, or %g with --lora)", fullRate, loraRate))
	f.Uint64Var(&o.seed, "seed", 1, "decides the held-out rows, the batches, the new weights and dropout")
	f.Func("try", "a `text` to classify at the end; may be repeated", func(text string) error {
		o.tries = append(o.tries, text)
		return nil
	})
	switch err := f.Parse(args); {
	case err != nil:
		return o, err
	case f.NArg() > 0:
		return o, fmt.Errorf("%q belongs to no flag: see --help", f.Arg(0))
	case o.data == "":
		return o, errors.New("give --data a CSV file, or see --help")
	case o.out == "" && o.epochs > 0:
		return o, errors.New("give --out a folder for the trained model")
	case o.epochs < 0 || o.lora < 0:
		return o, errors.New("--epochs and --lora cannot be negative")
	case o.batch < 1 || o.length < 3:
		return o, errors.New("--batch must be at least 1, and --length at least 3")
	case !(o.holdOut >= 0 && o.holdOut < 1):
		return o, errors.New("--holdout must be at least 0, and less than 1")
	}
	return o, nil
}

func run(ctx context.Context, args []string, log io.Writer) error {
	o, err := parse(args)
	if err != nil {
		return err
	}
	data, err := readTable(o.data, o.text, o.label)
	if err != nil {
		return err
	}
	_, _ = fmt.Fprintln(log, data)
	if o.out != "" {
		if err := tune.Reserve(o.out); err != nil {
			return err
		}
	}
	folder, err := hub.Folder(ctx, o.model, log)
	if err != nil {
		return err
	}
	c, err := load(folder, data.classes, o, log)
	if err != nil {
		return err
	}
	defer c.evaluator.Close()
	if err := c.learn(data, o, log); err != nil {
		return err
	}
	if o.out != "" {
		if err := c.save(o.out); err != nil {
			return err
		}
		_, _ = fmt.Fprintln(log, "saved", o.out)
	}
	for _, text := range o.tries {
		class, probability, err := c.classify(text)
		if err != nil {
			return err
		}
		_, _ = fmt.Fprintf(log, "%s (%.4f): %s\n", class, probability, text)
	}
	return nil
}

// learn divides a table's rows, and trains on most of them. With no epochs it only scores the others.
func (c *classifier) learn(data *table, o options, log io.Writer) error {
	all, full := make([]example, len(data.texts)), 0
	for i, text := range data.texts {
		ids, err := c.tokenizer.Encode(text, c.longest)
		if err != nil {
			return err
		}
		if len(ids) == c.longest {
			full++
		}
		all[i] = example{ids, slices.Index(c.classes, data.labels[i])}
	}
	random := rand.New(rand.NewPCG(o.seed, 0))
	train, held := split(all, o.holdOut, random)
	_, _ = fmt.Fprintf(log, "%d rows to train on and %d held out; %d reach the limit of %d tokens\n", len(train), len(held), full, c.longest)
	if o.epochs > 0 {
		return c.train(train, held, o, random, log)
	}
	score, err := c.score(held, o.batch)
	if err == nil {
		_, _ = fmt.Fprintln(log, score)
	}
	return err
}
