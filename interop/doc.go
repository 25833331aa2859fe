// Package interop tests the built worker binary against SMPP software that others
// wrote: Cloudhopper, jSMPP and Perl's Net::SMPP as servers, Kannel as a client of
// the simulator, and Wireshark as a reader of the traffic. Run the tests with
//
//	make setup test-real PKG=./interop
//
// The servers in java/ and perl/ behave alike. Each takes a port as its argument,
// listens on 127.0.0.1, and admits acme with the password secret. It decodes and
// joins what is submitted, sends a receipt for each part that asks for one
// (undelivered for 447700900999, else delivered), and echoes each whole message
// as an inbound one, split in its own way. These go to the latest bind that
// receives, with the TLV 0x1403 (CAFE) unless that bind is in SMPP 3.3. It prints
//
//	bind transmitter|receiver|transceiver VERSION HOST
//
// for each bind, with the version in hex,
//
//	part TO TON PROTOCOL_ID DATA_CODING OCTETS [TAG=VALUE ...]
//
// for each submit, with the TLVs 0x020A, 0x020B and 0x1401 in hex,
//
//	message FROM TO DATA_CODING PARTS TEXT
//
// for each whole message, with the text as hex of UTF-8, and
//
//	answer STATUS
//
// for each deliver_sm_resp.
package interop
