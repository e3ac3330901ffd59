package tokens

import (
	"errors"
	"fmt"
)

// processor is the stage that puts special tokens around a text.
type processor struct {
	Type   string `json:"type"`
	Single []struct {
		SpecialToken *struct{ ID string } // nil where the text goes
	} `json:"single"`
	Special map[string]struct{ IDs []int } `json:"special_tokens"`
	First   [2]any                         `json:"cls"` // a token and its id
	Last    [2]any                         `json:"sep"`
}

// frame returns the ids that go before and after a single text.
func (p *processor) frame() (before, after []int, err error) {
	switch p.Type {
	case "", "ByteLevel":
		return nil, nil, nil
	case "BertProcessing", "RobertaProcessing":
		first, hasFirst := p.First[1].(float64)
		last, hasLast := p.Last[1].(float64)
		if !hasFirst || !hasLast {
			return nil, nil, fmt.Errorf("%s lacks the id of cls or sep", p.Type)
		}
		return []int{int(first)}, []int{int(last)}, nil
	case "TemplateProcessing":
		return p.template()
	}
	return nil, nil, fmt.Errorf("the post-processor %s is not supported", p.Type)
}

func (p *processor) template() (before, after []int, err error) {
	texts := 0
	for _, piece := range p.Single {
		if piece.SpecialToken == nil {
			before, after = after, nil
			texts++
			continue
		}
		special, ok := p.Special[piece.SpecialToken.ID]
		if !ok {
			return nil, nil, fmt.Errorf("the template's token %s has no id", piece.SpecialToken.ID)
		}
		after = append(after, special.IDs...)
	}
	if texts != 1 {
		return nil, nil, errors.New("a template must hold the text once")
	}
	return before, after, nil
}
