package wire

import "errors"

// version starts every value that the worker's stages store.
const version = 1

// ErrNewerFormat is the error for a value of a later version.
var ErrNewerFormat = errors.New("it was stored by a later version of the worker: upgrade this one")

// NewValue starts a value with the present version.
func NewValue() Writer { return Writer(nil).Uint(version) }

// OpenValue reads what NewValue wrote, and returns the rest.
func OpenValue(value string) (Reader, error) {
	r := Reader(value)
	if r.Uint() > version {
		return "", ErrNewerFormat
	}
	return r, nil
}
