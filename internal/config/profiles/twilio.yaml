# Twilio's SMPP API.
#
# Twilio stops resending a receipt at any deliver_sm_resp, whatever its status. That needs no key:
# the worker answers only once the receipt is durable, and never with an error.

tls: true

# Text goes as GSM-7 or UCS-2. The two 8-bit alphabets are used only when a message asks for one.
data_codings: [0, 1, 3, 8]
alphabets:
  ascii: false
  latin9: {data_coding: 1, single: 160, multi: 153}
  latin1: {data_coding: 3, single: 140, multi: 134}

long_message_forms: [udh, udh16]
max_validity: 10h

allowed_ton: [0, 1, 2, 5]
allowed_npi: [0, 1, 9]
sender:
  short_code: {ton: 0, npi: 0}

# Only final receipts are sent, so ACCEPTD is the last word.
receipt_requests: [failure, success]
accepted_is_final: true
receipt_esm_bits: [0x04]

submit_errors:
  0x400: {class: permanent, description: Twilio does not take this data_coding}
  0x401: {class: permanent, description: Twilio could not read the UDH}
  0x402: {class: permanent, description: the content is not valid in its data_coding}
  0x403: {class: permanent, description: the content and UDH together are over 160 bytes}
  0x404: {class: permanent, description: esm_class and the presence of a UDH disagree}
  0x405: {class: temporary, description: Twilio could not gather the parts for the moment}

generic_receipt_errors: false
receipt_errors:
  1: {class: absent_subscriber, description: the home network says that the handset is absent}
  2: {class: handset_error, description: the handset's memory is full}
