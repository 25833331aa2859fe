# Infobip's SMPP API.

query_sm: false

data_codings: [0, 1, 3, 8]
alphabets:
  # 1 is GSM-7 too. As the default alphabet it is sent as 0, and read as either.
  gsm7: {data_coding: 1}
  ascii: false

submit_errors:
  0x0C: {class: permanent, description: Infobip already has a message with this id}
  0x22: {class: permanent, description: the account does not cover the recipient's network}
  0x9F: {class: permanent, description: a TLV has the wrong length}
  0xFF: {class: route_fault, description: the account's balance is too low}
  0x4A1: {class: route_fault, description: "Infobip had a system error, or the account's channel is switched off"}

generic_receipt_errors: false
receipt_errors:
  1: {class: unknown_subscriber, description: the home network has no such number}
  2: {class: network_error, description: "the network does not know the base station, which may pass"}
