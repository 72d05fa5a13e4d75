"""The words of till exports in other languages, and their abbreviations, as the English that the readers know.

A word that is missing here costs the user a flag: the readers ask about a column that they cannot place.
"""

import re
import unicodedata
from functools import lru_cache

from perishable_shop.logs.names import words_of

_OTHER_WORDS = {
    # Prices and money
    "price": "preis prix precio prezzo preço prijs pris cena hinta fiyat цена prc 价格 價格 价 価格 가격",
    "unit price": "unitprice einzelpreis stückpreis styckpris enhetspris stukprijs 单价 單價 単価 단가",
    "sale price": "saleprice sellprice verkaufspreis verkoopprijs pvp 售价",
    "list price": "listprice listenpreis normalpreis 原价 定価",
    "promo price": "aktionspreis 促销价 特価",
    "wholesale price": "einkaufspreis inkoopprijs 进价",
    "wholesale": "批发",
    "unit": "unitaire unitario unitaria",
    "average": "moyen medio mittlerer 平均",
    "amount": "betrag montant importe importo bedrag belopp сумма 金额 金額",
    "revenue": "umsatz erlös einnahmen recettes ingresos incasso receita omzet выручка 销售额 営業額 売上",
    "total": "gesamt summe totale totaal 合计 合計",
    "net": "netto neto",
    "gross": "brutto bruto brut",
    "discount": "discounts disc rabatt nachlass remise réduction descuento dto sconto desconto korting rabat indirim "
    "скидка 折扣 割引 値引 할인",
    "percent": "prozent pourcentage porcentaje percentuale",
    # Units sold
    "quantity": "menge anzahl stück stückzahl stk quantité qté cantidad unidades quantità pezzi quantidade qtd aantal "
    "stuks antal antall ilość adet количество 数量 數量 個数 수량",
    "units sold": "unitssold qtysold absatz verkaufsmenge 销量 銷量 販売数",
    "sold": "verkauft verkaufte vendu vendue vendus vendues vendido vendida vendidos vendidas venduti venduta verkocht",
    "sales": "verkauf vente ventes venta ventas vendita vendite venda vendas verkoop 销售 銷售 販売",
    "kg": "千克 公斤",
    # Times
    "date": "日期 日付",
    "year": "jahr année año anno jaar год 年份",
    "month": "monat mois mes mese maand месяц 月份",
    "week": "woche kw semaine semana settimana",
    # Products
    "product": "artikel produkt produit producto artículo prodotto articolo produto ürün товар 商品 产品 单品",
    "product name": "productname itemname artikelname produktname 品名",
    "product code": "stockcode productid itemid artikelnummer artikelnr",
    "description": "bezeichnung artikelbezeichnung désignation libellé descripción descrizione descrição omschrijving "
    "наименование",
    "name": "nom nombre nome naam 名称",
    "code": "código codice 编码",
    "store": "filiale magasin tienda negozio loja winkel 门店 店舗",
    "shelf life": "haltbarkeit houdbaarheid 保质期 賞味期限",
    "stock": "bestand existencias estoque voorraad 库存 在庫",
    # What became of a row
    "status": "statut stato durum статус 状态 狀態",
    "cancelled": "storno storniert stornierung annulé annulée annulation anulado anulada anulación cancelado cancelada "
    "annullato annullata geannuleerd makulerad anulowany iptal отменен отмена 作废 取消 취소",
    "return": "retour retoure retouren rückgabe devolución devoluciones devolução reso resi retur zwrot iade возврат "
    "退货 返品 반품",
    "refund": "erstattung remboursement reembolso rimborso 退款",
    # The small words between them
    "of": "de du del di",
}
_PHRASES = {"price discount": "discount", "price reduction": "discount", "price cut": "discount"}
_PHRASES |= {"stock code": "product code"}
"""English phrases whose first word would mislead."""


def _without_accents(word: str) -> str:
    letters = unicodedata.normalize("NFD", word)
    return unicodedata.normalize("NFC", "".join(each for each in letters if not unicodedata.combining(each)))


_ENGLISH = {_without_accents(word): english for english, words in _OTHER_WORDS.items() for word in words.split()}
_UNSPACED = [word for word in _ENGLISH if unicodedata.east_asian_width(word[0]) == "W"]
"""The words of scripts that put no spaces between them."""
_UNSPACED_WORD = re.compile(f"({'|'.join(sorted(_UNSPACED, key=len, reverse=True))})")


@lru_cache(4096)
def english_words(name: str) -> tuple[str, ...]:
    """Split a column's name or a cell into words, and put the known ones into English.

    Args:
        name: The text, in any case, and with or without its accents.

    Returns:
        Its words in lower case. Unknown ones stay as they are.

    Examples:
        >>> english_words("Quantite vendue"), english_words("销售单价")
        (('quantity', 'sold'), ('sales', 'unit', 'price'))
    """
    words = _UNSPACED_WORD.sub(r" \1 ", " ".join(words_of(name))).split()
    text = " ".join(_ENGLISH.get(_without_accents(word), word) for word in words)
    for phrase, meaning in _PHRASES.items():
        text = re.sub(rf"\b{phrase}\b", meaning, text)
    return tuple(text.split())
