package config

import (
	"errors"
	"maps"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// receiptErrors says what the error codes in a provider's receipts mean.
type receiptErrors struct {
	known   meanings[string, fault.Code]
	generic bool
}

// ReceiptError classifies the error code of a receipt, whatever its zero padding. A code that is in
// no table is fault.Unclassified, with no description.
func (d *Dialect) ReceiptError(code string) (class fault.Code, description string) {
	if m, ok := d.receipts.errors.known[foldErrorCode(code)]; ok {
		return m.class, m.description
	}
	return fault.Unclassified, ""
}

func foldErrorCode(code string) string {
	code = strings.ToLower(strings.TrimSpace(code))
	for len(code) > 1 && code[0] == '0' {
		code = code[1:]
	}
	return code
}

func (r *receiptErrors) keys() []key {
	classes := map[string]fault.Code{}
	for _, class := range fault.ReceiptClasses {
		classes[string(class)] = class
	}
	return []key{
		{"receipt_errors", table{example: "101", entry: func(code string) (value, error) {
			if code = foldErrorCode(code); code == "" {
				return nil, errors.New("must be a code")
			}
			return r.known.entry(code, classes), nil
		}}},
		{"generic_receipt_errors", boolean(&r.generic)},
	}
}

func (r *receiptErrors) finish(l *loader) {
	r.known.check(l)
	if !r.generic {
		maps.DeleteFunc(r.known, func(_ string, m *meaning[fault.Code]) bool {
			p, _ := l.where(m)
			return p.file == builtInMark+baseProfile
		})
	}
}
