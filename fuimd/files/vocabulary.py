"""The words of exports, in English, German, French, Spanish, Italian, Portuguese and Dutch.

This is the only place that knows a vendor or a language. Names stand best first, in lower case and
without accents, spaces, punctuation or "of the".
In a header, # is spelled "no", and % is "pct".
"""

from fuimd.files.roles import Dialect, Vocabulary


def _names(first: str, *others: str) -> tuple[str, ...]:
    """Combine each word of the first text with each word of the next, and so on. "-" stands for no word."""
    names = [word.strip("-") for word in first.split()]
    for endings in others:
        names = [name + ending.strip("-") for ending in endings.split() for name in names]
    return tuple(names)


# fmt: off
_NUMBERED = "id no number num nr nbr code key ref reference"
_NUMBER_OF = "numero num no n nr nro id codigo cod code codice ref reference referencia riferimento"
_JOINERS = "of the de du des la le l d del el do da dos di della dell van het der y e"
_BASKETS = "basket receipt ticket transaction invoice order bill trans txn tx trx sale cart check cheque"
_GERMANIC_BASKETS = ("bon beleg rechnung rechnungs bestell kassenbon bestellung auftrag auftrags transaktion "
                     "transaktions quittung quittungs kassabon factuur bestelling transactie order verkoop")
_ROMANCE_BASKETS = ("ticket facture commande factura pedido scontrino recu recibo vente venta venda vendita "
                    "ordine orden fattura fatura ricevuta transaction transaccion transacao transazione "
                    "cupom nota notafiscal encomenda documento comprobante boleta talao")
_GOODS = "item product article stock prod goods material variant"
_ROMANCE_GOODS = "article produit producto articulo prodotto articolo produto artigo item"
_STORES = "store shop branch outlet site location"
_LINE = "- line item lineitem row product"
_ORDER = "order cart basket receipt invoice ticket bill check transaction"
_OF_ORDER = "commande ticket pedido ordine scontrino facture factura venda"

_ITEM_IDS = (
    "item",
    *_names("sku stockcode lineitemsku"),
    *_names(f"{_GOODS} sku", f"{_NUMBERED} sku"),
    *_names("upc ean gtin plu barcode asin artikelnummer artikelnr artnr codearticle codeproduit"),
    *_names("idproduit idproducto codigoproducto codigoarticulo codicearticolo menuitemid linesku"),
    *_names(_NUMBER_OF, _ROMANCE_GOODS),
    *_names("artikel produkt product", "nummer nr code id"),
    *_names("codebarre codebarres codigobarras codiceabarre streepjescode ugs codigosku inventoryitemcode"),
)
_ITEM_NAMES = (
    *_names(f"{_GOODS} lineitem menuitem", "name description desc title"),
    *_names("product article artikel produkt produit producto articulo prodotto articolo produto"),
    *_names("description desc bezeichnung artikelbezeichnung artikelname designation libelle"),
    *_names("descripcion descrizione omschrijving descricao artigo menuitem beschreibung beschrijving"),
    *_names("nom nombre nome descripcion descricao descrizione libelle designation", _ROMANCE_GOODS),
    *_names("lineitem fullproductname productdetail"),
    *_names("produktname productnaam artikelnaam artikelomschrijving linetitle linename concepto"),
    *_names("productservice artikeltext"),
)
_BEFORE_TAX = ("ht horstaxe netto net neto liquido excltax exctax extax exclvat exvat exclbtw exbtw excl "
               "exklmwst ohnemwst siniva semiva senzaiva ivaesclusa withouttax wotax beforetax pretax")
_WITH_TAX = ("ttc brutto incltax inctax inclvat incvat inclbtw incl inklmwst coniva comiva ivainclusa "
             "ivaincluido withtax aftertax")
_UNIT_PRICE = ("unitprice priceperunit priceeach perunitprice unitretail unitsellingprice lineitemprice "
               "einzelpreis stuckpreis prixunitaire preciounitario prezzounitario precounitario stukprijs "
               "valorunitario valorunit vlunit precounit preciounit prezzounit prixunit pu prijsperstuk "
               "eenheidsprijs stuksprijs priceunit unitamount soldfor")
_PRICE = ("price itemprice productprice saleprice salesprice sellingprice retailprice netprice preis prix "
          "precio prezzo preco prijs rate verkaufspreis verkoopprijs prixvente pvp valor retail")
_UNIT_PRICES = _names(_UNIT_PRICE, f"- {_BEFORE_TAX} {_WITH_TAX}")
_PRICES = (*_names(_PRICE, f"- {_BEFORE_TAX} {_WITH_TAX}"), *_names("nettopreis finalprice grossprice"))
_QUANTITIES = (
    *_names("quantity qty qnty units", "- sold ordered purchased"),
    *_names("item line lineitem order sales sale product transaction", "quantity qty"),
    *_names("count pieces pcs menge anzahl stuck quantite qte cantidad quantita quantidade aantal"),
    *_names("qtd qtde qta cant unidades hoeveelheid stuks stuckzahl productuomqty netquantity"),
    *_names("uds unds unid pezzi"),
    *_names("quantite cantidad quantita quantidade", "vendue vendida venduta"),
)
_SUM = ("total amount linetotal rowtotal subtotal sales betrag summe gesamt gesamtpreis umsatz montant "
        "prixtotal importe importo totale valor valortotal bedrag totaal")

# These are also the names of a whole basket's total, repeated on each of its lines.
SUBTOTALS = _names("subtotal soustotal zwischensumme subtotale subtotaal")
TOTALS = (
    *SUBTOTALS,
    *_names("total totalamount totalprice totalvalue totalsales sum summe gesamt totale totaal valortotal"),
    *_names("gesamtbetrag montanttotal importetotal importototale totaalbedrag totalrevenue"),
    *_names("total totale totaal summe gesamt subtotal", f"{_BEFORE_TAX} {_WITH_TAX}"),
)
_NET_SALES = _names("ventasnetas ventaneta ventesnettes venditenette vendasliquidas nettoomzet nettoverkoop "
                    "nettoumsatz nettoumsatze caht")
AFTER_DISCOUNT = (
    *_NET_SALES,
    *_names("net final discounted", "sales price amount total value revenue"),
    *_names("price total amount", "net afterdiscount"),
)
BEFORE_DISCOUNT = (
    *_names("gross", "sales amount total revenue value"),
    *_names("price total amount", "beforediscount"),
    *_names("valorbruto importebruto totalbruto montantbrut importolordo"),
    *_names("ventasbrutas ventabruta ventesbrutes venditelorde vendasbrutas brutoomzet brutoverkoop"),
)
_NET_TOTALS = (
    *_names("net netto", "sales total amount value amt revenue betrag umsatz bedrag"),
    *_NET_SALES,
    *_names(_SUM, _BEFORE_TAX),
    *_names("pretax untaxedamount pricesubtotal imponibile baseimponible netto"),
)
BEFORE_TAX = (*_NET_TOTALS, *_names(f"{_UNIT_PRICE} {_PRICE}", _BEFORE_TAX), "netprice", "nettopreis")
_TAXED_TOTALS = (*_names(_SUM, _WITH_TAX), *_names("brutto bruttobetrag bruttoumsatz cattc"))
WITH_TAX = (*_TAXED_TOTALS, *_names(f"{_UNIT_PRICE} {_PRICE}", _WITH_TAX))

_DISCOUNT = ("discount discounts discnt disc rabatt nachlass remise reduction descuento dto sconto desconto "
             "korting rabatte remises reductions descuentos sconti descontos kortingen")
# A till may give each kind of discount a column. Together they are the line's discount.
DISCOUNT_PARTS = (
    *_names("member loyalty promo promotion promotional coupon staff employee manual automatic customer",
            "discount discounts savings", "- amount"),
    *_names("aktions kunden personal mengen", "rabatt"),
)
DISCOUNT_AMOUNTS = (
    *_names(_LINE, "discount disc", "amount amt total"),
    *_names("total", "discount discounts"),
    *_names("montant importe importo valor", "remise descuento sconto desconto"),
    *_names("rabattbetrag kortingsbedrag kortingbedrag lineitemdiscount"),
)
_TAX = "tax taxes salestax vat gst mwst ust steuer tva iva btw impuesto impuestos imposto imposta"
# Taxes that are levied side by side, each in its own column.
TAX_PARTS = _names("gst pst hst qst rst tps tvq cgst sgst igst statetax citytax countytax localtax "
                   "tax1 tax2 tax3", "- amount")
_SHIPPING = "shipping freight delivery postage versand livraison envio spedizione frete portes verzending"
_STATUS = "status state statut etat estado estatus stato situacao staat zustand"
_CUSTOMERS = "customer member client user shopper household loyalty buyer kunde kunden klant cliente"

# Columns that say yes, or give a date or a reason, where the sale did not stand.
FLAGS = {
    reason: (
        *_names("- is order line item p bon", words, "- at on by date reason flag am le em op datum grund"),
        *_names("date fecha fechahora data motif motivo", words),
    )
    for reason, words in {
        "cancelled": "cancelled canceled cancel cancellation storno storniert annule annulee anulado anulada "
                     "cancelado cancelada annullato geannuleerd deleted annulation cancelacion anulacion "
                     "cancelamento annullamento",
        "voided": "void voided",
        "a draft": "draft",
    }.items()
}
# Columns that say yes where a line gives goods back.
REFUND_FLAGS = _names("- is", "refund return retour retoure devolucion devolucao reso", "- flag")

SALES = Vocabulary(
    names={
        "basket": (
            "basket",
            *_names(_BASKETS, f"{_NUMBERED} -"),
            *_names("tid bon beleg rechnung rechnungs bestell kassenbon", "- nr nummer id"),
            *_names("facture commande factura pedido scontrino numeroticket numticket noticket idticket"),
            *_names(_GERMANIC_BASKETS, "nr nummer id referenz referentie -"),
            *_names(_NUMBER_OF, _ROMANCE_BASKETS),
            *_names(_ROMANCE_BASKETS, "id no n numero -"),
            *_names("incrementid orderincrementid ordername salesorder salesordernumber salesorderid"),
        ),
        "item": (*_ITEM_IDS, *_ITEM_NAMES),
        "quantity": _QUANTITIES,
        "unit_price": _UNIT_PRICES,
        "amount": (
            *_NET_TOTALS,
            "amount",
            *_names("line item net extended ext sales sale", "total amount value amt"),
            *_names("extendedprice extprice lineprice netsales sales revenue amt utility"),
            *_names("betrag gesamtpreis umsatz montant importe importo bedrag"),
            *_names("rowtotal lineitemtotal producttotal finalamount linesubtotal itemsubtotal itemrevenue"),
            *_names("total totale valor importe montant", "ligne linea riga linha item"),
            *_names("regeltotaal regelbedrag positionssumme prixtotal preciototal prezzototale precototal"),
            "totaalprijs",
            *TOTALS,
            *BEFORE_DISCOUNT,
            *_TAXED_TOTALS,
        ),
        "price": _PRICES,
        "ts": (
            *_names("ts timestamp datetime"),
            *_names(f"{_BASKETS} sales purchase business", "timestamp datetime ts date"),
            *_names("date datum fecha belegdatum dateheure dateofsale dateofpurchase solddate soldon"),
            *_names("createdat createddate datecreated created soldat orderedat postingdate docdate day"),
            *_names("date fecha data", f"{_ROMANCE_BASKETS} compra emissao"),
            *_names(_GERMANIC_BASKETS, "datum"),
            *_names("datahora dataora fechahora lineitemdate verkaufsdatum"),
        ),
        "time": (
            "time",
            *_names(f"{_BASKETS} sales purchase", "time"),
            *_names("uhrzeit zeit heure hora ora tijd tijdstip"),
        ),
        "store": (
            "store",
            *_names(_STORES, f"{_NUMBERED} - name"),
            *_names("filiale filialnr magasin tienda sucursal negozio loja winkel filial filiaal vestiging"),
            *_names("standort pointvente puntovendita"),
        ),
        "till": _names("till register terminal posterminal lane checkout kasse caisse caja cassa caixa kassa",
                       f"{_NUMBERED} -"),
        "name": _ITEM_NAMES,
    },
    aids={
        # These play a role only where their cells fit it.
        "maybe_basket": _names("id number num no nr reference ref numero nummer folio document "
                               "documentnumber"),
        "maybe_name": _names("name details title nom nombre nome naam"),
        "maybe_ts": ("data",),
        "customer": (*_names(_CUSTOMERS, f"{_NUMBERED} nummer - name"), *_names("id", _CUSTOMERS)),
        "items": _names("items products articles goods basket itemlist productlist itemspurchased artikelen "
                        "produkte produits productos articulos prodotti articoli produtos itens producten"),
        "discount": (*DISCOUNT_AMOUNTS, *_names(_LINE, _DISCOUNT), "discountapplied", "discountvalue",
                     *DISCOUNT_PARTS),
        "discount_unit": _names(_DISCOUNT, "type unit art typ"),
        "discount_percent": (
            *_names(_LINE, _DISCOUNT, "pct inpct enpct percent percentage rate perc prozent satz"),
            *_names("pct taux porcentaje percentuale percentual", _DISCOUNT),
            "kortingspercentage",
        ),
        "order_discount": (
            *_names(_ORDER, "discount discounts", "- amount total pct percent"),
            *_names("remise descuento sconto desconto", _OF_ORDER),
            *_names("bonrabatt gesamtrabatt auftragsrabatt bestellrabatt orderkorting remiseglobale"),
        ),
        "order_subtotal": (*_names(_ORDER, "subtotal", "- amount"), "subtotalproductos", "subtotalprodutos"),
        "order_total": (
            *_names(f"{_ORDER} grand", "total", "- amount"),
            *_names("total totale", _OF_ORDER),
            *_names("bonsumme bestellsumme rechnungsbetrag ordertotaal"),
        ),
        "tax": (
            *_names(f"{_LINE} total", _TAX, "- amount amt total betrag bedrag"),
            *_names("montant importe importo valor cuota", "tva iva"),
            *_names("order ordertotal", "tax", "- amount"),
            *TAX_PARTS,
        ),
        "tax_rate": (
            *_names("- item line", _TAX, "pct rate percent satz tarief percentage"),
            *_names("pct taux tipo aliquota taxa", "tva iva"),
        ),
        "shipping": (
            *_names("- order total", _SHIPPING, "- amount cost fee price total charge kosten"),
            *_names("costo coste gastos valor frais spese", "envio frete port livraison spedizione"),
            "verzendkosten",
        ),
        "status": (
            *_names(f"{_BASKETS} {_LINE} financial payment orderpayment sales document", "status state"),
            *_names("fulfillment fulfilment", "status"),
            *_names(_STATUS, f"- {_OF_ORDER} vente venta vendita orden paiement pago pagamento"),
            *_names(f"{_GERMANIC_BASKETS} zahlungs betaal", "status"),
        ),
        "flag": tuple(name for names in FLAGS.values() for name in names),
        "kind": (
            *_names(f"{_BASKETS} line lineitem row record entry display item event document -", "type kind"),
            *_names("- zeilen positions beleg buchungs satz", "typ art"),
            *_names("type tipo", "- ligne linea riga linha registro documento movimento"),
            *_names("type tipo", f"{_ROMANCE_BASKETS} evenement evento operation operacion operazione"),
            *_names("ereignis transaktions vorgangs gv", "typ art"),
            *_names("soort regeltype regelsoort salereturn salerefund"),
            *REFUND_FLAGS,
        ),
    },
    dialects=(
        # Shopify and Squarespace: what does not say Lineitem is the order's.
        Dialect("lineitemquantity", {"name": "orderid", "total": "ordertotal", "subtotal": "ordersubtotal",
                                     "discountamount": "orderdiscount"}),
        # WooCommerce: Item # counts an order's lines.
        Dialect("itemcost itemno", {"itemno": "", "itemcost": "unitprice",
                                    "discountamount": "orderdiscount"}),
        Dialect("itemcost ordernumber", {"itemcost": "unitprice", "discountamount": "orderdiscount"}),
        # Toast, SumUp, Zettle and Lightspeed say price for a line's total.
        Dialect("menuitem netprice", {"netprice": "netamount", "grossprice": "grossamount"}),
        Dialect("pricenet pricegross", {"pricenet": "netamount", "pricegross": "amountincltax"}),
        Dialect("prixavantreduction", {"prixht": "netamount", "prixttc": "amountincltax"}),
        Dialect("preisvorrabatt", {"preisnetto": "netamount", "preisbrutto": "amountincltax"}),
        Dialect("finalprice price", {"finalprice": "finalamount"}),
        Dialect("finalprice pretax", {"finalprice": "amountincltax", "account": "receiptid"}),
        # Etsy: the discount is the order's, and stands on its first line.
        Dialect("listingid itemtotal", {"discountamount": "orderdiscount", "itemtotal": "grossamount"}),
        # Wix: the price is a unit's.
        Dialect("totalorderquantity", {"price": "unitprice"}),
        # DSFinV-K, which every German till must export.
        Dialect("bonid stkbr", {"stkbr": "einzelpreisbrutto", "posterminalid": ""}),
        # Amazon: the price is the line's, and so is the promotion.
        Dialect("amazonorderid", {"amazonorderid": "orderid", "itemprice": "grossamount",
                                  "itempromotiondiscount": "discountamount"}),
    ),
    joiners=frozenset(_names(_JOINERS)),
    line_words=frozenset(_names(f"{_ROMANCE_GOODS} product artikel line ligne linea riga linha regel")),
    line_figures=frozenset((*_QUANTITIES, *_UNIT_PRICES, *_PRICES, *_names(_DISCOUNT), *SUBTOTALS))
    - {"count", "rate"},
    required=("basket", "item"),
    remedy="name it with --column {role}=NAME, or by its number",
    sheet_remedy="choose one with --sheet",
)

CATALOGUE = Vocabulary(
    names={
        "item": (*_ITEM_IDS, "id", "code", *_ITEM_NAMES, "name"),
        "price": (
            "price",
            *_names("profit unitprofit profitperunit margin unitmargin utility externalutility value"),
            *_UNIT_PRICES,
            *_PRICES,
        ),
        "name": ("name", *_ITEM_NAMES, *_names("title label nom nombre nome naam")),
        "category": (
            *_names("category productcategory itemcategory", "- name id"),
            *_names("kategorie warengruppe categorie categoria productgroup group department dept"),
        ),
    },
    joiners=frozenset(_names(_JOINERS)),
    line_words=frozenset(_names(f"{_ROMANCE_GOODS} product artikel")),
    line_figures=frozenset((*_UNIT_PRICES, *_PRICES)),
    required=("item",),
    remedy="name the column of the items with --item-key NAME",
    sheet_remedy="save the price table in a file of its own",
)

# A status is no sale if one of its words starts like this.
STATUS_STEMS = {
    "cancelled": _names("cancel storn annul anul geannul abgebrochen abgesagt deleted geloscht supprim "
                        "eliminad verwijderd trash estorn"),
    "voided": _names("void ungultig ongeldig nietig"),
    "failed": _names("fail incomplet declin denied reject expired abandon fraud fehlgeschlagen "
                     "abgelehnt echou echec refus rejet fallid rechaz fallit rifiutat falh recusad "
                     "rejeitad malsucedid mislukt geweigerd afgewezen error erreur fehler"),
    "a draft": _names("draft quot estimate parked saved entwurf angebot brouillon devis borrador "
                      "presupuesto cotiza bozza preventivo rascunho orcamento cotacao "
                      "concept offerte proforma"),
}
# Only as the whole value, since goods have such words in their kinds too.
PRACTICE = _names("training trainingmode trainingsale test testmode testsale testorder trainingsbuchung "
                  "avtraining trainingsmodus modeformation modoentrenamiento treinamento")
STATUS_NEGATIONS = _names("not non no nicht niet nao un partially partial partly teilweise partiellement "
                          "parcialmente parzialmente gedeeltelijk requested request reversal")
# In Odoo, whose sold orders are "sale", "sent" is a quotation that was sent.
DRAFT_BESIDE = {"sent": "sale"}
PERCENT_WORDS = _names("percent pct prozent pourcent porcent percentu procent")
NO = _names("false f no n 0 nein falsch non faux falso nao nee onwaar ?")
YES = _names("true t yes y 1 x ja wahr oui vrai si verdadero vero sim verdadeiro waar")

# What a column of kinds calls a row that holds no goods.
KINDS = {
    "a payment": _names("payment payments tender transaction zahlung paiement reglement pago pagamento "
                        "betaling change rounding"),
    "tax": _names(f"{_TAX} taxe taxline steuern belasting"),
    "a tip": _names("tip tips gratuity trinkgeld pourboire propina mancia gorjeta fooi "
                    "trinkgeldan trinkgeldag"),
    "shipping or a fee": _names(f"{_SHIPPING} shippingline fee fees servicecharge surcharge versandkosten "
                                "fraisdeport fraisdelivraison gastosdeenvio verzendkosten"),
    "a section or note": _names("section note linesection linenote comment abschnitt notiz kommentar "
                                "commentaire seccion nota sezione secao seccao sectie notitie "
                                "fulfillmentline"),
    "a total": _names("total subtotal summary header summe kopf totale totaal"),
    "a discount": _names(f"{_DISCOUNT} coupon"),
}
KIND_FILLERS = _names("line row receipt order sale sales grand card cash credit zeile ligne linea de")
REFUND_KINDS = _names("refund return refundline returned creditnote retoure ruckgabe erstattung "
                      "ruckerstattung gutschrift remboursement retour avoir reembolso devolucion devolucao "
                      "reso rimborso terugbetaling creditmemo notadicredito notacredito notadecredito "
                      "creditnota creditfactuur rectificativa warenrucknahme rucknahme "
                      "rechnungskorrektur")
# Words that may stand around those, as in "Sales credit note".
REFUND_FILLERS = _names("sale sales customer pos item order receipt invoice partial full facture factura "
                        "ticket d de client cliente")
# Beside rows that are called lines, a row that is called a sale sums them up.
LINE_KINDS = _names("saleline lineitem line item orderline product position artikel article ligne linea riga "
                    "linha regel producto prodotto produto")
SUMMARY_KINDS = _names("sale order receipt invoice ticket bon beleg verkauf vente venta vendita venda "
                       "verkoop")
# The whole name of an item that may be no goods. "VAT 20%" counts as "vat".
NAMED_ROWS = {
    "tax": KINDS["tax"],
    "a tip": (*KINDS["a tip"], "servicecharge"),
    "a payment": (
        *_names("- payment paidby tender", "cash card creditcard debitcard visa mastercard amex paypal"),
        *_names("cash card creditcard debitcard visa", "payment tendered"),
        *_names("pinbetaling girocard balancedue amountpaid"),
        *_names("payment tender change changedue bar bargeld barzahlung karte kartenzahlung eckarte zahlung "
                "ruckgeld especes carte cartebancaire cb paiement rendu efectivo tarjeta pago cambio "
                "contanti carta bancomat pagamento resto dinheiro cartao pix troco contant pin betaling "
                "wisselgeld"),
    ),
}

# A column without a role gets a second look if a word of its name starts like this.
DISCOUNT_HINTS = _names("discount saving markdown rebate coupon voucher promo rabat nachlass remise "
                        "reduction descuent scont descont korting")
REVERSAL_HINTS = _names("void cancel refund return storn annul anul rembours reembols devol rimbors retour "
                        "erstatt ruckerstatt")
STATUS_HINTS = _names(f"{_STATUS} typ tipo")
# Such a column may be a total, a charge, no sales figure at all, an item's id, or the id of something else.
TOTAL_HINTS = _names(f"{_SUM} tot amt sum value net gross billed subtot zwischensumme sous vent vend")
CHARGE_HINTS = (*_names(_SHIPPING), *_names("fee commis comis provis gebuhr frais tarifa handling charge"))
NO_SALES_HINTS = (*CHARGE_HINTS, *REVERSAL_HINTS, *_names(
    f"{_TAX} cost cogs kost einkauf cout achat custo inkoop profit margin income gewinn marge weight gewicht "
    "poids peso point punkt tip gift tender paid cash card change balance payout stock bestand msrp rrp"))
ID_WORDS = frozenset(_names(f"{_NUMBERED} {_NUMBER_OF} nummer sku asin zip phone year unnamed index"))
ITEM_ID_HINTS = _names(f"{_GOODS} {_ROMANCE_GOODS} listing offer asin anzeige angebot annonce anunci annunci")
OTHER_ID_HINTS = _names(
    f"{_CUSTOMERS} {_TAX} categor kategor famil typ line group grup dep aisle class brand marque marca "
    "vendor suppl seller liefer fourn prove manufac cashier employ staff server table tisch shift batch "
    "period week day hour month year zip post price cost cover guest total")
# An item with such a word in its name may be no goods.
FEE_HINTS = _names("postage shipping freight carriage delivery versand versandkosten livraison envío envio "
                   "spedizione frete verzendkosten")

MONTHS = tuple(map(_names, (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)))
# fmt: on
