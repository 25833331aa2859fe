package codec

// Values of interface_version.
const (
	Version33 = 0x33
	Version34 = 0x34
	Version50 = 0x50
)

// Bind is the body of bind_transmitter, bind_receiver and bind_transceiver.
// Credentials are written whole, even where they exceed SMPP's 15 and 8
// characters, because providers issue such credentials.
type Bind struct {
	SystemID, Password, SystemType string
	Version                        byte
	AddressRange                   Address
}

// Append implements [Body].
func (b Bind) Append(dst []byte) []byte {
	dst = appendCString(dst, b.SystemID)
	dst = appendCString(dst, b.Password)
	dst = appendCString(dst, b.SystemType)
	return appendAddress(append(dst, b.Version), b.AddressRange)
}

// ParseBind reads the body of any of the three bind requests.
func ParseBind(body []byte) (Bind, error) {
	r := fieldReader{rest: body}
	b := Bind{
		SystemID:     r.cString("system_id"),
		Password:     r.cString("password"),
		SystemType:   r.cString("system_type"),
		Version:      r.octet("interface_version"),
		AddressRange: r.address("address_range"),
	}
	return b, r.err("bind")
}
