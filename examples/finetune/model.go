package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/examples/tokens"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
)

// architectures has Python's class for each type of model.
var architectures = map[string]string{
	"bert": "BertForSequenceClassification", "distilbert": "DistilBertForSequenceClassification",
	"roberta": "RobertaForSequenceClassification", "xlm-roberta": "XLMRobertaForSequenceClassification",
}

// classifier is one set of weights in one graph, with a view of them for each shape of batch.
type classifier struct {
	folder    string
	classes   []string
	longest   int // text, in tokens
	config    transformer.Config
	tokenizer *tokens.Tokenizer
	graph     *G.ExprGraph
	net       *nn.Net
	views     map[[2]int]*view
	evaluator *hvp.Evaluator
}

// view is the model's nodes for batches of one shape.
type view struct{ ids, mask, labels, logits, cost *G.Node }

// load builds the model in a folder, with a head for the given classes.
func load(folder string, classes []string, o options, log io.Writer) (_ *classifier, err error) {
	c := &classifier{folder: folder, classes: classes, graph: G.NewGraph(), views: map[[2]int]*view{}}
	if c.config, err = transformer.ReadConfig(folder); err != nil {
		return nil, err
	}
	if architectures[c.config.Type] == "" {
		return nil, fmt.Errorf("%s is a %s model: give one like BERT, or see examples/gpt", o.model, c.config.Type)
	}
	if c.tokenizer, err = tokens.Load(folder); err != nil {
		return nil, err
	}
	c.config.LoRA, c.longest = o.lora, min(o.length, c.config.Positions)
	c.net = nn.New(c.graph, tensor.Float32, o.seed)
	first, err := c.view(o.batch, tune.Padded(1, c.longest)) // makes the weights
	if err != nil {
		return nil, err
	}

	// A last layer that was trained on other classes is of no use, even if there were as many.
	var old struct {
		Labels map[int]string `json:"id2label"`
	}
	if err := tune.Settings(folder, &old); err != nil {
		return nil, err
	}
	sameClasses := maps.Equal(old.Labels, maps.Collect(slices.All(classes)))
	rename := func(name string) string {
		if !sameClasses && strings.HasPrefix(name, "classifier.") && !strings.HasPrefix(name, "classifier.dense.") {
			return ""
		}
		return c.config.Rename(name)
	}
	if err := tune.Load(folder, c.net.Weights(), c.config.Head(c.net), rename, log); err != nil {
		return nil, err
	}
	c.evaluator, err = hvp.NewEvaluator(first.logits, hvp.WithBatch(first.ids, first.mask))
	return c, err
}

// view builds the model for a shape, the first time that it is asked for.
func (c *classifier) view(rows, length int) (*view, error) {
	shape := [2]int{rows, length}
	if v := c.views[shape]; v != nil {
		return v, nil
	}
	v := &view{
		ids: tune.Input(c.graph, "ids", rows, length), mask: tune.Input(c.graph, "mask", rows, length),
		labels: tune.Input(c.graph, fmt.Sprint("labels ", length), rows),
	}
	states, err := c.config.Encode(c.net, v.ids, v.mask)
	if err != nil {
		return nil, err
	}
	if v.logits, err = c.config.Classify(c.net, states, len(c.classes)); err != nil {
		return nil, err
	}
	if v.cost, err = nn.CrossEntropy(v.logits, v.labels); err != nil {
		return nil, err
	}
	c.views[shape] = v
	return v, nil
}

// trained returns the weights that training changes.
func (c *classifier) trained() G.Nodes {
	if c.config.LoRA > 0 {
		return slices.Concat(c.net.Adapters(), c.config.Head(c.net))
	}
	return c.net.Weights()
}

// save writes an ordinary model, in which any adapters have become part of the weights.
func (c *classifier) save(out string) error {
	if err := c.net.MergeAdapters(); err != nil {
		return err
	}
	names, numbers := map[int]string{}, map[string]int{}
	for i, class := range c.classes {
		names[i], numbers[class] = class, i
	}
	return tune.Save(out, c.folder, c.net.Weights(), map[string]any{
		"architectures": []string{architectures[c.config.Type]}, "id2label": names, "label2id": numbers,
		// These would describe the old head.
		"problem_type": "single_label_classification", "num_labels": nil, "_num_labels": nil,
	})
}
