package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/examples/internal/tune/tunetest"
)

const plain = "text,label\none,a\n\"two, \"\"2\"\"\nlines\",b\nthree,a\nfour,b\n"

func TestFormsOfOneTable(t *testing.T) {
	with := func(delimiter string) string {
		return strings.NewReplacer(", ", ", ", ",", delimiter).Replace(plain)
	}
	for name, content := range map[string]string{
		"plain": plain, "BOM": "\uFEFF" + plain, "CRLF": strings.ReplaceAll(plain, "\n", "\r\n"),
		"semicolons": with(";"), "tabs": with("\t"), "bars": with("|"), "spaces": with(", "),
		"capitals":    strings.Replace(plain, "text,label", "Text ,LABEL", 1),
		"blank lines": "\n" + plain + "\n,\n  \n", "joined": plain + "text,label\n", "empty cells": plain + ",a\nfive,\n",
		"other columns": "id,label,text\n1,a,one\n2,b,\"two, \"\"2\"\"\nlines\"\n3,a,three\n4,b,four",
	} {
		got, err := readTable(tunetest.File(t, content), "text", "label")
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		if !slices.Equal(got.texts, []string{"one", "two, \"2\"\nlines", "three", "four"}) || !slices.Equal(got.labels, []string{"a", "b", "a", "b"}) {
			t.Errorf("%s: got %q and %q", name, got.texts, got.labels)
		}
		if told := strings.Contains(got.String(), "2, the first on line 7"); told != (name == "empty cells") {
			t.Errorf("%s: the summary is %q", name, got)
		}
	}
}

func TestBadTablesNameTheCause(t *testing.T) {
	for content, words := range map[string]string{
		"":                                      "is empty",
		"text,label\n":                          "no row under the header",
		"review,label\none,a\n":                 `but it is "review,label"`,
		"text:label\none:a\n":                   "between commas, semicolons",
		"text,label,text\n":                     "two columns",
		"text,label\none,a\ntwo,a\n":            `every row has the label "a"`,
		"text,label\none,a\ntwo,b\n":            "too few rows",
		plain + "five, six,a\n":                 "line 7 has 3 cells",
		plain + "five\n":                        "line 7 has 1 cells",
		plain + "caf\xe9,a\n":                   "line 7 is not UTF-8",
		plain + "\"five,a\nsix,b\n":             "line 7",
		plain + "five,A\nsix,b\n":               "look like one class",
		plain + "five,a.\nsix,b\n":              "look like one class",
		plain + "a 5\" disk,a\na 3\" disk,b \n": "double its own",
	} {
		_, err := readTable(tunetest.File(t, content), "text", "label")
		tunetest.Refused(t, err, words)
	}
}

func TestALoneLabelIsPointedOut(t *testing.T) {
	got, err := parseTable(plain+"five,a\nTotal,n/a\n", "text", "label")
	tunetest.Check(t, err)
	if !strings.HasSuffix(got.String(), `slips: ["n/a"]`) {
		t.Errorf("the summary is %q", got)
	}
}

func TestBothEncodingsOfAnAccentAreOneClass(t *testing.T) {
	got, err := parseTable(plain+"five,\u00e9\nsix,e\u0301\n", "text", "label")
	if err != nil || got.counts["\u00e9"] != 2 {
		t.Errorf("got %v, %v", got, err)
	}
}
