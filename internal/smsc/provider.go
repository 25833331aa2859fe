package smsc

import (
	"slices"

	"github.com/smsdispatch/smsdispatch/codec"
)

// provider is how an SMSC differs from one that takes anything. It restates the
// provider's own documentation and shares nothing with the worker's profiles,
// so that each is a check on the other.
type provider struct {
	idFormat    IDFormat
	receiptForm ReceiptForm
	receiptTail string     // what follows the err field
	countsNone  bool       // dlvrd is 000 whatever the state
	statesInTLV bool       // a receipt in text has message_state too
	network     codec.TLVs // name the recipient's network, in the receipt of a delivered part
	failures    []Outcome  // a mix of common ones, in its own codes

	// What a new account may use. 0 is no limit.
	maxBinds, rate, bindRate int

	registers    []byte         // the values of registered_delivery's low two bits that get receipts
	intermediate bool           // sends intermediate notifications when asked
	resendsAfter []codec.Status // any other answer to a delivery is the end of it
	onlyVersion  byte           // if set, a bind with another interface_version is refused
	unbindFrom   byte           // the first interface_version in which unbind is known
	noQuery      bool

	shortCodeTON byte      // in an inbound message
	inboundIDTag codec.Tag // if set, an inbound message has a UUID in this TLV

	rules []rule // a submit is refused by the first that it breaks
}

// SMPP's own ways, which stand in where a provider's pages are silent.
var (
	anyRequest    = []byte{codec.RegisterAll, codec.RegisterFailure, codec.RegisterSuccess}
	whenTemporary = []codec.Status{codec.StatusTemporaryAppError}
)

var providers = map[string]*provider{
	"generic": {
		idFormat: IDHex, receiptForm: ReceiptBoth, receiptTail: " text:",
		failures:  commonFailures,
		registers: anyRequest, intermediate: true, resendsAfter: whenTemporary,
	},
	"twilio": {
		idFormat: IDHex, receiptForm: ReceiptText, receiptTail: " text",
		failures:  []Outcome{{codec.StateUndelivered, 1}, {codec.StateUndelivered, 2}, {codec.StateExpired, 1}},
		registers: anyRequest,
		rules: []rule{
			{codec.StatusInvalidSourceTON, source(tonIn(0, 1, 2, 5))},
			{codec.StatusInvalidSourceNPI, source(npiIn(0, 1, 9))},
			{codec.StatusInvalidDestinationTON, destination(tonIn(0, 1, 2, 5))},
			{codec.StatusInvalidDestinationNPI, destination(npiIn(0, 1, 9))},
			{codec.StatusInvalidSource, source(lengthFrom(1, 20))},
			{codec.StatusInvalidDestination, destination(isNumber)},
			{0x400, twilioCodings.known},
			{0x404, udhAsFlagged},
			{0x401, udhWellFormed},
			{0x402, twilioCodings.decodes},
			{0x403, twilioCodings.fits},
			{codec.StatusTLVNotAllowed, withoutSAR},
		},
	},
	"instasent": {
		idFormat: IDDecimal, receiptForm: ReceiptText, receiptTail: " text:none",
		failures:  commonFailures,
		registers: []byte{codec.RegisterAll}, resendsAfter: whenTemporary, unbindFrom: codec.Version50, noQuery: true,
		rules: []rule{
			{codec.StatusInvalidSource, source(lengthFrom(3, 11))},
			{codec.StatusInvalidDestination, destination(isE164)},
			{codec.StatusInvalidDataCoding, instasentCodings.known},
			{codec.StatusInvalidESMClass, udhAsFlagged},
			{codec.StatusInvalidESMClass, udhWellFormed},
			{codec.StatusSubmitFailed, instasentCodings.decodes},
			{codec.StatusInvalidMessageLength, unlessInPayload(instasentCodings.fits)},
			{codec.StatusTLVNotAllowed, withoutSAR},
		},
	},
	"vonage": {
		idFormat: IDHexToDecimal, receiptForm: ReceiptText, receiptTail: " text:none", countsNone: true,
		failures: []Outcome{{codec.StateUndelivered, 3}, {codec.StateUndelivered, 2}, {codec.StateExpired, 2}, {codec.StateRejected, 6}},
		maxBinds: 2, rate: 30,
		registers: anyRequest, intermediate: true, resendsAfter: []codec.Status{0x08, 0x14, 0x45, 0x58, 0x67, 0xFE, 0xFF},
		rules: codings{0: gsm7, 2: eightBit, 3: asSeptets, 4: eightBit, 6: eightBit, 7: eightBit, 8: ucs2}.rules(),
	},
	"sinch": {
		idFormat: IDHex, receiptForm: ReceiptText, receiptTail: " Text:", statesInTLV: true,
		network:  codec.TLVs{{Tag: 0x1403, Value: []byte("23415\x00")}},
		failures: []Outcome{{codec.StateUndelivered, 150}, {codec.StateUndelivered, 201}, {codec.StateExpired, 202}, {codec.StateUndelivered, 61}},
		maxBinds: 2, bindRate: 10,
		registers: anyRequest, intermediate: true, resendsAfter: whenTemporary,
		shortCodeTON: 2,
		rules: append(codings{
			0: gsm7, 1: asSeptets, 2: eightBit, 3: eightBit, 4: eightBit, 8: ucs2,
			0xF0: gsm7, 0xF1: gsm7, 0xF2: gsm7, 0xF3: gsm7, 0xF4: eightBit, 0xF5: eightBit, 0xF6: eightBit, 0xF7: eightBit,
		}.rules(), rule{codec.StatusInvalidSource, source(nameOrNumberUpTo(11, 18))}),
	},
	"infobip": {
		idFormat: IDHex, receiptForm: ReceiptText, receiptTail: " text:",
		failures:  []Outcome{{codec.StateUndelivered, 1}, {codec.StateUndelivered, 2}},
		maxBinds:  4,
		registers: anyRequest, intermediate: true, resendsAfter: whenTemporary, onlyVersion: codec.Version34, noQuery: true,
		rules: append(codings{0: gsm7, 1: gsm7, 3: eightBit, 8: ucs2}.rules(), rule{codec.StatusInvalidDestination, destination(isNumber)}),
	},
	"8x8": {
		idFormat: IDHex, receiptForm: ReceiptText, receiptTail: " Text:",
		network:  codec.TLVs{{Tag: 0x1503, Value: []byte("234")}, {Tag: 0x1504, Value: []byte("15")}},
		failures: []Outcome{{codec.StateUndelivered, 59}, {codec.StateUndelivered, 1}, {codec.StateExpired, 36}, {codec.StateRejected, 43}},
		maxBinds: 4, bindRate: 50,
		registers: anyRequest, intermediate: true, resendsAfter: whenTemporary, noQuery: true,
		inboundIDTag: 0x1502,
		rules:        codings{0: gsm7, 1: gsm7, 3: eightBit, 8: ucs2}.rules(),
	},
}

var (
	gsm7      = coding{single: 160, multi: 153, decodes: func(b []byte) bool { return len(b) == 0 || slices.Max(b) < 0x80 }}
	asSeptets = coding{single: 160, multi: 153} // octets that the provider turns into GSM-7
	eightBit  = coding{single: 140, multi: 134}
	ucs2      = coding{single: 140, multi: 134, decodes: func(b []byte) bool { return len(b)%2 == 0 }}

	twilioCodings    = codings{0: gsm7, 1: asSeptets, 3: eightBit, 8: ucs2}
	instasentCodings = codings{0: gsm7, 3: eightBit, 8: ucs2}
)

// judge returns the status with which the provider answers m.
func (p *provider) judge(m *codec.ShortMessage) codec.Status {
	for _, r := range p.rules {
		if !r.keptBy(m) {
			return r.refusal
		}
	}
	return codec.StatusOK
}

// reports says whether a part that ends in the given state gets a receipt.
func (p *provider) reports(registeredDelivery byte, state codec.State) bool {
	asked := registeredDelivery & 0x03
	if !slices.Contains(p.registers, asked) {
		return false
	}
	return asked == codec.RegisterAll || (asked == codec.RegisterSuccess) == (state == codec.StateDelivered)
}

// notifies says whether a part gets an intermediate notification.
func (p *provider) notifies(registeredDelivery byte) bool {
	return p.intermediate && registeredDelivery&codec.RegisterIntermediate != 0
}
