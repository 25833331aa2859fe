package receipts

import (
	"fmt"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

// cause is why a receipt says that its part failed.
type cause struct {
	config.ReceiptError
	codes string // as the status names them; empty if the receipt has none
}

// causeOf reads a receipt's two codes. The text's is in the provider's numbering, and that in
// network_error_code in the numbering that it names. The best informed table wins: the user's, the
// provider's, the network's, and last the common one.
func causeOf(cfg *config.Route, r *codec.Receipt) cause {
	code, inText := r.Err, r.HasErr && isError(r.Err)
	if !inText && isError(r.NetworkError) {
		code = r.NetworkError
	}
	listed := cause{ReceiptError: cfg.ReceiptError(code)}
	if isError(code) {
		listed.codes = fmt.Sprintf("error %.32q", code)
	}
	if r.NetworkType == 0 || !isError(r.NetworkError) || listed.Table == config.UserTable || listed.Table == config.ProviderTable && inText {
		return listed
	}

	network := networkCause(r.NetworkType, r.NetworkError)
	// A code that the TLV repeats is in the TLV's numbering, and the common table extends only GSM's.
	repeated := strings.TrimLeft(code, "0") == r.NetworkError
	mayBeCommon := listed.Table == config.CommonTable && (!repeated || r.NetworkType == networkGSM)
	contradicted := network.Class != fault.Unclassified && (network.Class != listed.Class || !inText)
	if mayBeCommon && !contradicted {
		return listed
	}
	if !repeated {
		network.codes = listed.codes + " and " + network.codes
	}
	return network
}

func isError(code string) bool { return strings.Trim(code, "0") != "" }

// String is what follows the state in the status's error message.
func (c cause) String() (s string) {
	if c.codes != "" {
		s = ", with " + c.codes
	}
	if c.Description != "" {
		s += ": " + c.Description
	}
	if c.Table == config.CommonTable {
		s += " (only the code's common meaning, not the provider's word)"
	}
	return s
}
