package config

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// ReceiptError is what an error code in a receipt means.
type ReceiptError struct {
	Class       fault.Code
	Description string
	// Pending means that the provider is still trying.
	Pending bool
	Table   ErrorTable
}

// ErrorTable says whose word a ReceiptError is.
type ErrorTable int

// The tables that a route's receipt_errors is made of.
const (
	NoTable       ErrorTable = iota
	CommonTable              // the generic profile's: a numbering that many providers use, and many do not
	ProviderTable            // another built-in profile's
	UserTable                // the route's own, or that of a user's profile
)

// ReceiptError looks up the error code of a receipt, whatever its zero padding and letter case.
func (d *Dialect) ReceiptError(code string) ReceiptError {
	code = foldErrorCode(code)
	number, err := parseDecimal(code)
	if err != nil {
		number = -1
	}
	m := d.receipts.errors.known.find(number, code)
	if m == nil {
		return ReceiptError{Class: fault.Unclassified}
	}
	return ReceiptError{Class: m.class, Description: m.description, Pending: m.pending, Table: tableIn(m.file)}
}

func tableIn(file string) ErrorTable {
	switch {
	case file == builtInMark+baseProfile:
		return CommonTable
	case isBuiltIn(file):
		return ProviderTable
	}
	return UserTable
}

func foldErrorCode(code string) string {
	code = strings.ToLower(strings.TrimSpace(code))
	for len(code) > 1 && code[0] == '0' {
		code = code[1:]
	}
	return code
}

// parseErrorCodes reads a key of receipt_errors: a number, a range, or any other word.
func parseErrorCodes(name string) (codes, error) {
	c, err := parseRange(name, parseDecimal)
	if errors.Is(err, errFallingRange) {
		return c, err
	} else if err != nil {
		c = codes{first: 0, last: -1} // no number
	}
	if c.word = foldErrorCode(name); c.word == "" {
		return c, errors.New("must be a code")
	}
	return c, nil
}

func parseDecimal(digits string) (int64, error) {
	n, err := strconv.ParseUint(digits, 10, 63)
	return int64(n), err
}

// receiptErrors says what the error codes in a provider's receipts mean.
type receiptErrors struct {
	known   meanings[fault.Code]
	generic bool
}

func (r *receiptErrors) keys() []key {
	classes := map[string]fault.Code{}
	for _, class := range fault.ReceiptClasses {
		classes[string(class)] = class
	}
	return []key{
		{"receipt_errors", table{example: "101", entry: func(name string) (value, error) {
			c, err := parseErrorCodes(name)
			if err != nil {
				return nil, err
			}
			m, entry := r.known.add(c, classes)
			entry.keys = append(entry.keys, key{"pending", boolean(&m.pending)})
			return entry, nil
		}}},
		{"generic_receipt_errors", boolean(&r.generic)},
	}
}

func (r *receiptErrors) finish(l *loader) {
	r.known.check(l)
	if !r.generic {
		r.known = slices.DeleteFunc(r.known, func(m *meaning[fault.Code]) bool { return tableIn(m.file) == CommonTable })
	}
}
