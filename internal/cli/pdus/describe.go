package pdus

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/capture"
)

// field is one thing that a PDU says, under SMPP's name for it if it has one. Its value is a string,
// an int, an octet, a bool, or fields.
type field struct {
	name  string
	value any
}

// octet is a number that people read in hex.
type octet byte

// fields keep their order.
type fields []field

// add leaves out an empty string.
func (fs *fields) add(name string, value any) {
	if value != "" {
		*fs = append(*fs, field{name, value})
	}
}

// notSMPP is the command of bytes that are no PDU.
const notSMPP = "not_smpp"

// describe returns the fields of a PDU's body, as far as they can be read.
func describe(p *capture.PDU) (fs fields) {
	h, body, n, err := codec.Frame(p.Bytes)
	switch command := h.Command; {
	case n == 0:
		if err == nil {
			err = fmt.Errorf("a PDU broke off after %d bytes", len(p.Bytes))
		}
		fs.add("text", printable(p.Bytes))
	case len(body) == 0:
	case command == codec.SubmitSM, command == codec.DeliverSM, command == codec.DataSM:
		err = fs.message(command, body, p.Content)
	case isBind(command), command == codec.Outbind:
		err = fs.bind(command, body)
	case command == codec.QuerySM:
		var query codec.Query
		query, err = codec.ParseQuery(body)
		fs.add("message_id", query.ID)
		fs.address("source_addr", "source_addr", query.Source)
	case command == codec.QuerySM.Response():
		var answer codec.QueryAnswer
		answer, err = codec.ParseQueryAnswer(body)
		fs.add("message_id", answer.ID)
		fs.add("final_date", answer.FinalDate)
		fs.add("message_state", answer.State.String())
		fs.add("error_code", int(answer.ErrorCode))
	case command.IsResponse():
		answer, name := codec.ParseAnswer(body), "message_id"
		if isBind(command &^ codec.GenericNack) {
			name = "system_id"
		}
		fs.add(name, answer.ID)
		fs.tlvs(answer.TLVs)
	}
	if err != nil {
		fs.add("error", err.Error())
	}
	return fs
}

func isBind(c codec.Command) bool {
	return c == codec.BindTransceiver || c == codec.BindTransmitter || c == codec.BindReceiver
}

func (fs *fields) bind(command codec.Command, body []byte) error {
	b, err := codec.ParseBind(body)
	fs.add("system_id", b.SystemID)
	fs.add("password", b.Password)
	if command == codec.Outbind { // which ends there
		return nil
	}
	fs.add("system_type", b.SystemType)
	fs.add("interface_version", octet(b.Version))
	fs.address("address_range", "addr", b.AddressRange)
	return err
}

func (fs *fields) address(name, prefix string, a codec.Address) {
	fs.add(name, a.Value)
	fs.add(prefix+"_ton", int(a.TON))
	fs.add(prefix+"_npi", int(a.NPI))
}

func (fs *fields) message(command codec.Command, body []byte, content capture.Content) error {
	m, err := codec.ParseShortMessage(command, body)
	fs.add("service_type", m.ServiceType)
	fs.address("source_addr", "source_addr", m.Source)
	fs.address("destination_addr", "dest_addr", m.Destination)
	if err != nil {
		return err
	}
	fs.add("esm_class", octet(m.ESMClass))
	if command != codec.DataSM {
		fs.add("protocol_id", octet(m.ProtocolID))
		fs.add("priority_flag", int(m.Priority))
	}
	fs.add("schedule_delivery_time", m.Schedule)
	fs.add("validity_period", m.Validity)
	fs.add("registered_delivery", octet(m.RegisteredDelivery))
	fs.add("data_coding", octet(m.DataCoding))
	fs.tlvs(m.TLVs)
	if content.Receipt {
		fs.add("receipt", true)
	}

	payload := m.Payload()
	header, data := payload[:min(content.Header, len(payload))], payload[min(content.Header, len(payload)):]
	fs.add("udh", hex.EncodeToString(header))
	if content.Packed {
		data = codec.AppendUnpacked(nil, data, len(header))
	}
	udh, _ := codec.ParseUDH(header)
	text, _ := content.Alphabet.Decode(data, udh.Shift) // the hex has what is not text
	fs.add("text", text)
	return nil
}

// tlvs adds the values in hex, by tag, and in plain those that receipts rest on.
func (fs *fields) tlvs(tlvs codec.TLVs) {
	var all fields
	for _, tlv := range tlvs {
		if tlv.Tag != codec.TagMessagePayload {
			all = append(all, field{tlv.Tag.String(), hex.EncodeToString(tlv.Value)})
		}
	}
	if id, ok := tlvs.Get(codec.TagReceiptedMessageID); ok {
		fs.add("receipted_message_id", strings.TrimRight(string(id), "\x00"))
	}
	if state, ok := tlvs.Uint(codec.TagMessageState); ok {
		fs.add("message_state", codec.State(state).String())
	}
	if all != nil {
		fs.add("tlvs", all)
	}
}

// printable returns the ASCII in data, with a dot for every other byte.
func printable(data []byte) string {
	text := make([]byte, len(data))
	for i, b := range data {
		if text[i] = b; b > '~' || b < ' ' && b != '\r' && b != '\n' {
			text[i] = '.'
		}
	}
	return string(text)
}
