package receipts

import (
	"fmt"
	"strconv"

	"github.com/smsdispatch/smsdispatch/codec"
	"github.com/smsdispatch/smsdispatch/internal/config"
	"github.com/smsdispatch/smsdispatch/internal/fault"
)

const (
	networkGSM  = 3
	networkSMPP = 7
)

type networkErrors map[int]struct {
	class       fault.Code
	description string
}

// networks has the numberings that network_error_code can name, by SMPP 5.0's network types.
var networks = map[byte]struct {
	name   string
	errors networkErrors
}{
	1:           {"ANSI-136 access denied reason", accessDeniedReasons},
	2:           {"IS-95 access denied reason", accessDeniedReasons},
	networkGSM:  {"GSM error", mapErrors},
	4:           {"ANSI-136 cause code", causeCodes},
	5:           {"IS-95 cause code", causeCodes},
	6:           {name: "ANSI-41 error"},
	networkSMPP: {name: "SMPP status"},
	8:           {name: "the SMSC's own error"},
}

// networkCause says what the code in a network_error_code means.
func networkCause(networkType byte, code string) cause {
	c := cause{ReceiptError: config.ReceiptError{Class: fault.Unclassified}}
	n, _ := strconv.Atoi(code) // the codec wrote it from two octets
	network, known := networks[networkType]
	switch {
	case !known:
		c.codes = fmt.Sprintf("error %d of network type %d", n, networkType)
	case networkType == networkSMPP:
		// None gets a class: even a refused address may be a live number that the next SMSC cannot route.
		c.codes, c.Description = network.name+" "+codec.Status(n).String(), codec.Status(n).Description()
	default:
		c.codes = network.name + " " + code
	}
	if meaning, ok := network.errors[n]; ok {
		c.Class, c.Description = meaning.class, meaning.description
	}
	return c
}

// mapErrors are those of GSM MAP (3GPP TS 29.002) that can befall a short message. Only 1 comes from
// the network that owns the number, so no other says that it does not exist.
var mapErrors = networkErrors{
	1:  {fault.UnknownSubscriber, "the home network has no such number"},
	2:  {fault.Network, "the network does not know the base station"},
	3:  {fault.Network, "the network does not know the switch"},
	5:  {fault.AbsentSubscriber, "the switch that got the message could not identify the subscriber"},
	6:  {fault.AbsentSubscriber, "the handset could not be reached"},
	8:  {fault.AbsentSubscriber, "the handset is roaming where it is not allowed"},
	9:  {fault.Barred, "the subscriber failed authentication"},
	11: {fault.Barred, "the subscription does not include SMS"},
	12: {fault.Barred, "the network has blocked the handset"},
	13: {fault.Barred, "the subscriber is barred from receiving SMS"},
	15: {fault.Barred, "the subscriber's closed user group may not receive SMS"},
	21: {fault.Network, "the recipient's network has no SMS service"},
	27: {fault.AbsentSubscriber, "the handset could not be reached"},
	31: {fault.Handset, "the handset was busy"},
	32: {fault.Handset, "the handset did not take the message, perhaps because its memory is full"},
	33: {fault.Network, "the home network's list of waiting messages is full"},
	34: {fault.Network, "the recipient's network had a system failure"},
	35: {fault.Network, "the home register or the switch lacked data"},
	36: {fault.Network, "the network got an unexpected value"},
}

// accessDeniedReasons are ANSI-41's SMS_AccessDeniedReason.
var accessDeniedReasons = networkErrors{
	1: {fault.Barred, "the network denies SMS to the subscriber"},
	2: {fault.AbsentSubscriber, "the handset cannot be reached, and delivery was put off"},
	3: {fault.AbsentSubscriber, "the handset is not available"},
}

// causeCodes are ANSI-41's SMS_CauseCode. Its 0, a vacant address, cannot be told from "no error".
var causeCodes = networkErrors{
	1:  {fault.Unclassified, "the network could not translate the address"},
	2:  {fault.Network, "the network is short of resources"},
	3:  {fault.Network, "the network failed"},
	4:  {fault.Network, "the network does not know the teleservice"},
	5:  {fault.Network, "the network had a problem that it did not name"},
	6:  {fault.Network, "the network does not support the interface"},
	32: {fault.AbsentSubscriber, "the handset did not answer paging"},
	33: {fault.Handset, "the handset was busy"},
	34: {fault.AbsentSubscriber, "the handset did not acknowledge the message"},
	35: {fault.Handset, "the handset is short of resources"},
	36: {fault.AbsentSubscriber, "the handset cannot be reached, and delivery was put off"},
	37: {fault.AbsentSubscriber, "the handset is out of service"},
	38: {fault.AbsentSubscriber, "the handset has left the switch that got the message"},
	39: {fault.Handset, "the handset had a problem that it did not name"},
	64: {fault.Network, "the radio link is short of resources"},
	65: {fault.Network, "the radio link is not compatible"},
	66: {fault.Network, "the radio link had a problem that it did not name"},
	67: {fault.Network, "the base station lacks a capability"},
	97: {fault.Barred, "the sender may not send SMS"},
	98: {fault.Barred, "the subscriber may not receive SMS"},
}
