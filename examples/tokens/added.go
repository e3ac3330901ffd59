package tokens

import (
	"slices"
	"strings"
	"unicode"
)

// addedToken is a token such as [MASK] that is never split.
type addedToken struct {
	ID         int    `json:"id"`
	Content    string `json:"content"`
	SingleWord bool   `json:"single_word"`
	StripLeft  bool   `json:"lstrip"`
	StripRight bool   `json:"rstrip"`
	Normalized bool   `json:"normalized"`
}

// addedTokens lists tokens by their first byte, longest first. The library's own
// search is tied to its tracking of offsets, which panics on some text.
type addedTokens [256][]addedToken

func (a *addedTokens) add(token addedToken) {
	if token.Content == "" {
		return
	}
	list := &a[token.Content[0]]
	at, _ := slices.BinarySearchFunc(*list, token, func(x, y addedToken) int { return len(y.Content) - len(x.Content) })
	*list = slices.Insert(*list, at, token)
}

// find returns the first added token in text and its place, or nil.
func (a *addedTokens) find(text string) (*addedToken, int) {
	for at := range len(text) {
		list := a[text[at]]
		for i := range list {
			if strings.HasPrefix(text[at:], list[i].Content) {
				return &list[i], at
			}
		}
	}
	return nil, len(text)
}

// appendIDs appends the added tokens of text, and leaves what is between to plain.
func (a *addedTokens) appendIDs(ids []int, text string, plain func([]int, string) ([]int, error)) (_ []int, err error) {
	for text != "" {
		token, at := a.find(text)
		part := text[:at]
		if token != nil && token.StripLeft {
			part = strings.TrimRightFunc(part, unicode.IsSpace)
		}
		if part != "" {
			if ids, err = plain(ids, part); err != nil {
				return nil, err
			}
		}
		if token == nil {
			break
		}
		ids, text = append(ids, token.ID), text[at+len(token.Content):]
		if token.StripRight {
			text = strings.TrimLeftFunc(text, unicode.IsSpace)
		}
	}
	return ids, nil
}
