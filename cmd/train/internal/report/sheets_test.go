package report

import "testing"

func TestTextStaysTextInASpreadsheet(t *testing.T) {
	for _, text := range []string{"=1+1", "+cmd", "-x", "@SUM(A1)", "\t=1", "\tx", "\rx", " =1", "＝1", "1-2", "3/4", "12:30", "50%", "TRUE", "SEPT2", "1-Mar", "'tis", "12345678901234567"} {
		if TextCell(text) != "'"+text {
			t.Errorf("%q is written as it is", text)
		}
	}
	for _, text := range []string{"rose", "-1", "10", "0.5", "a=b", "adam:0.003", "may", "e", "2nd"} {
		if TextCell(text) != text {
			t.Errorf("%q is changed", text)
		}
	}
}
